needs_python()

default_fit <- function(data, ..., formula = y ~ site * age + stage + age:smoker) {
  fitr(formula, data, "arm", lam = 0.02, seed = 1, ...)
}

recoded <- trial
recoded$site <- relevel(trial$site, "west")
contrasts(recoded$site) <- contr.sum(3)
recoded$stage <- factor(trial$stage, c("II", "III", "I"), ordered = FALSE)

for (kernel in c("linear", "gaussian")) {
  test_that(paste("a", kernel, "rule depends on neither the first level nor the contrasts"), {
    options <- list(kernel = kernel, secondary = "sleep", mu = 0.5, propensity = ~stage)
    fits <- lapply(list(trial, recoded), function(data) do.call(default_fit, c(list(data), options)))
    new <- make_trial(60, seed = 2)
    expect_equal(scores(fits[[1]], new), scores(fits[[2]], new), tolerance = 1e-6)
    expect_equal(fitr_value(fits[[1]], new), fitr_value(fits[[2]], new), tolerance = 1e-6)
    path <- withr::local_tempfile()
    suppressWarnings(fitr_save_rule(fits[[2]], path))
    expect_equal(scores(fitr_load_rule(path), new), scores(fits[[2]], new), tolerance = 1e-10)
    expect_no_warning(gain <- fitr_gain(reopened(fits[[2]])))
    expect_equal(gain, fitr_gain(fits[[1]]), tolerance = 1e-6)
  })
}

test_that("coefficients are those of lm()'s columns", {
  fit <- default_fit(recoded, formula = y ~ site * age + ordered(stage))
  columns <- model.matrix(~ site * age + ordered(stage), recoded)
  expect_identical(names(coef(fit)), colnames(columns))
  expect_identical(dim(vcov(fit)), rep(ncol(columns), 2))
  same <- default_fit(trial, formula = y ~ site * age + stage)
  expect_equal(c(columns %*% coef(fit)), scores(same), tolerance = 1e-6)
})

test_that("contrasts of lower rank keep restricting the rule", {
  data <- trial
  contrasts(data$stage, 1) <- 1:3
  data$grade <- as.integer(data$stage)
  expect_equal(
    scores(default_fit(data, formula = y ~ age + stage)),
    scores(default_fit(data, formula = y ~ age + grade))
  )
})
