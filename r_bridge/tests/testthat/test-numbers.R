needs_python()

test_that("SepL is R's own weighted logistic regression", {
  residual <- resid(lm(y ~ age + bmi + site, trial))
  treated <- trial$arm == "drug"
  w <- abs(residual) / ifelse(treated, 0.4, 0.6)
  label <- treated == (residual > 0)
  sepl <- function(lam) {
    fitr(y ~ age + bmi + site, trial, "arm", propensity = 0.4, recipe = "paper", lam = lam)
  }
  plain <- glm(label ~ age + bmi + site, quasibinomial, trial, weights = w, epsilon = 1e-12)
  expect_equal(coef(sepl(1e-12)), coef(plain), tolerance = 1e-6)

  skip_if_not_installed("glmnet")
  # glmnet drops a column of ones. Negating a row and its label leaves the loss as it is.
  flip <- rep_len(c(1, -1), nrow(trial))
  ridge <- glmnet::glmnet(flip * model.matrix(plain), label == (flip > 0), "binomial",
    weights = w, alpha = 0, lambda = 2 * 0.05 / mean(w), standardize = FALSE, intercept = FALSE,
    thresh = 1e-20
  )
  expect_equal(coef(sepl(0.05)), as.matrix(coef(ridge))[-1, 1], tolerance = 1e-6)
})

test_that("R and a separate Python give the same numbers, and read each other's rule files", {
  withr::local_dir(withr::local_tempdir())
  data <- make_trial(200)
  data$w <- rep(1:4, 50)
  data$clinic <- rep(1:40, each = 5)
  data$bmi[3] <- data$sleep[4:9] <- data$site[10] <- NA
  exact <- lapply(data, function(x) if (is.double(x)) sprintf("%.17g", x) else x)
  write.csv(exact, "trial.csv", row.names = FALSE, quote = FALSE)
  fits <- list(
    fused = fitr(y ~ age * site + bmi + smoker, data, "arm", secondary = "sleep", seed = 7),
    designed = fitr(y ~ log(age) + I(bmi^2), data, "arm",
      secondary = "sleep", method = "intl", minimize = c("y", "sleep"), weights = w,
      groups = clinic, propensity = ~ age + site, outcome_model = ~ bmi + smoker, mu = c(0.1, 1),
      omega = list(sleep = 0.5), cost = 0.1, budget = 0.4, cv = 3, seed = 7
    ),
    gaussian = fitr(y ~ age + site, data, "arm", kernel = "gaussian", rank = 20, seed = 7)
  )
  fits$ordered <- quick(y ~ stage * age + site:smoker + factor(w), data)
  for (name in c("fused", "ordered")) fitr_save_rule(fits[[name]], paste0(name, ".json"))
  expect_warning(fitr_save_rule(fits$gaussian, "gaussian.json"), "covariates of 20 patients")
  run_in("python", readLines(file.path(FIXTURES, "same_fits.py")))

  expect_same <- function(ours, file) {
    theirs <- as.matrix(Filter(is.numeric, read.csv(paste0(file, ".csv"))))
    if (is.data.frame(ours)) ours <- Filter(is.numeric, ours)
    expect_identical(c(is.na(as.matrix(ours))), c(is.na(theirs)), label = file)
    expect_lt(max(abs(as.matrix(ours) - theirs), na.rm = TRUE), 1e-10, label = file)
  }
  for (name in c("fused", "designed")) {
    fit <- fits[[name]]
    expect_same(tidy(fit, conf.int = TRUE, conf.level = 0.9), paste0(name, "-tidy"))
    expect_same(vcov(fit), paste0(name, "-vcov"))
    expect_same(fitr_value(fit), paste0(name, "-value"))
    expect_same(fitr_gain(fit), paste0(name, "-gain"))
    expect_same(fitr_agreement(fit), paste0(name, "-agreement"))
    expect_same(fitr_fusion_path(fit), paste0(name, "-path"))
    expect_same(fitr_value(fit, data[11:200, ], "aipw"), paste0(name, "-new"))
  }
  for (name in c("fused", "designed", "gaussian")) {
    expect_same(scores(fits[[name]], data), paste0(name, "-scores"))
    from_python <- fitr_load_rule(paste0(name, "-python.json"))
    expect_same(scores(from_python, data), paste0(name, "-scores"))
    expect_identical(predict(from_python, data), as.character(predict(fits[[name]], data)))
  }
  for (name in c("fused", "ordered", "gaussian")) {
    expect_same(scores(fits[[name]], data), paste0(name, "-loaded"))
  }
})

test_that("every argument of Python's fit is here, with the same default", {
  python <- reticulate::py_run_string(local = TRUE, paste(
    "import fitr, inspect", "parameters = inspect.signature(fitr.fit).parameters",
    "names = ' '.join(parameters)", "defaults = {k: p.default for k, p in parameters.items()}",
    sep = "\n"
  ))
  names <- strsplit(python$names, " ")[[1]]
  expect_setequal(names(formals(fitr)), c(names, "subset", "na.action", "..."))
  optional <- setdiff(names, c("formula", "data", "treatment", "seed"))
  expect_equal(as.list(formals(fitr))[optional], python$defaults[optional])
})

test_that("set.seed() reproduces a fit, and a given seed leaves R's generator alone", {
  fit <- function(...) fitr(y ~ age + bmi, trial, "arm", ...)
  first <- withr::with_seed(3, fit())
  expect_identical(withr::with_seed(3, fit())$cv_results, first$cv_results)
  expect_false(identical(withr::with_seed(4, fit())$cv_results, first$cv_results))
  set.seed(5)
  before <- .Random.seed
  expect_identical(fit(seed = first$seed)$cv_results, first$cv_results)
  expect_identical(.Random.seed, before)
})

test_that("forked workers can fit after the parent has", {
  skip_on_os("windows")
  expected <- coef(quick())
  fits <- parallel::mclapply(1:2, function(i) quick(), mc.cores = 2)
  expect_identical(lapply(fits, coef), list(expected, expected))
  expect_identical(vcov(fits[[1]]), vcov(quick()))
})
