needs_python()

boxed <- withr::with_seed(1, {
  data <- data.frame(x = round(rnorm(600), 2), w = round(rnorm(600), 2), arm = rbinom(600, 1, 0.5))
  gains <- abs(data$x) < 0.7 & data$w > -0.5
  transform(data, y = round(64 * (arm * (2.5 * gains - 1) + rnorm(600, sd = 0.5))) / 64)
})

test_that("a rule with boosted trees is Python's, and a saved fit keeps it", {
  withr::local_dir(withr::local_tempdir())
  utils::write.csv(boxed, "trial.csv", row.names = FALSE)
  run_in("python", c(
    "import fitr, pandas",
    "res = fitr.fit('y ~ x + w', pandas.read_csv('trial.csv'), treatment='arm', kernel='auto',",
    "               lam=1e-4, seed=1)",
    "res.effects().assign(score=res.decision_function()).to_csv('theirs.csv')"
  ))
  theirs <- utils::read.csv("theirs.csv")
  saveRDS(fitr(y ~ x + w, boxed, "arm", kernel = "auto", lam = 1e-4, seed = 1), "fit.rds")
  fit <- readRDS("fit.rds")
  expect_match(paste(trimws(capture.output(print(fit))), collapse = " "), "boosted trees")
  expect_equal(unname(scores(fit, boxed)), theirs$score, tolerance = 1e-6)
  expect_equal(effects(fit)$y, theirs$y, tolerance = 1e-6)
})

test_that("a linear fit says how to get a curved rule, in R's words", {
  fit <- fitr(y ~ x + w, boxed[1:300, ], "arm", repeats = 1, seed = 1)
  expect_match(paste(trimws(capture.output(print(fit))), collapse = " "), 'kernel = "auto"')
})
