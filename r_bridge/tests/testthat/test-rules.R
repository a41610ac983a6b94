needs_python()

other <- quick(sleep ~ age + site, make_trial(seed = 2))
borrow <- function(rule, ...) quick(secondary_rules = list(sleep = rule), mu = 1, kappa = 1, ...)

test_that("a fit, a file, a loaded rule, a function, a column and a vector are the same rule", {
  path <- fitr_save_rule(other, withr::local_tempfile(fileext = ".json"))
  expected <- borrow(predict(other, trial))
  expect_false(isTRUE(all.equal(coef(expected), coef(quick()))))
  new <- make_trial(seed = 3)
  for (rule in list(other, path, fitr_load_rule(path), function(data) predict(other, data))) {
    fit <- borrow(rule)
    expect_identical(coef(fit), coef(expected))
    agreement <- mean(predict(fit, new) == predict(other, new))
    expect_equal(fitr_agreement(reopened(fit), new), data.frame(secondary = "sleep", agreement))
  }
  column <- borrow("advice", data = cbind(trial, advice = predict(other, trial)))
  expect_identical(coef(column), coef(expected))
  expect_refusal(fitr_agreement(expected, new), "sleep_rule")
})

test_that("a secondary rule that does not fit this trial is refused", {
  expect_refusal(borrow(function(data) "surgery"), "labels 'surgery'")
  expect_refusal(borrow(function(data) stop("no scale")), "'sleep' cannot be applied.*no scale")
  expect_refusal(borrow(function(data) c("drug", "drug")), "2 values")
  expect_refusal(borrow(lm(y ~ age, trial)), "Wrap it in a function")
  expect_refusal(borrow("absent.json"), "cannot be opened")
  expect_refusal(quick(secondary_rules = other), "must be a list")
  # It recommends only the label that both trials have.
  shifted <- quick(sleep ~ age, transform(trial, arm = as.integer(arm), age = age + 100))
  recoded <- transform(trial, arm = as.integer(arm) - 1)
  expect_warning(expect_refusal(borrow(shifted, data = recoded), "labels 2"), "'age' is far outside")
})

test_that("a rule file gives the fit's scores for any contrasts and interactions", {
  data <- transform(trial, dose = rep(c(0.5, 1, 2, 1e5), 40), town = rep(c("b", "A"), each = 80))
  data[["my age"]] <- data$age
  path <- withr::local_tempfile()
  for (formula in list(
    y ~ `my age` * site * smoker, y ~ stage * site, y ~ stage:age + town:site, y ~ site / stage,
    y ~ factor(dose) + relevel(site, "west") + age + `my age` + bmi,
    y ~ C(site, contr.helmert) * bmi
  )) {
    fit <- quick(formula, data)
    suppressWarnings(fitr_save_rule(fit, path))
    expect_equal(scores(fitr_load_rule(path), data), scores(fit), tolerance = 1e-12)
  }
})

test_that("R-only terms say why they cannot be shared, and write nothing", {
  path <- withr::local_tempfile()
  expect_refusal(fitr_save_rule(quick(y ~ log(age)), path), "log\\(age\\) is computed by R")
  expect_refusal(fitr_save_rule(quick(y ~ poly(age, 2)), path), "Make that term a column")
  expect_refusal(fitr_save_rule(quick(y ~ factor(site, labels = 3:1)), path), "computed by R")
  expect_false(file.exists(path))
})

test_that("saving warns of a level that one patient had", {
  data <- transform(trial, job = c("astronaut", rep(c("nurse", "clerk"), length.out = 159)))
  expect_warning(fit <- quick(y ~ age + job, data), "reference level")
  expect_warning(fitr_save_rule(fit, withr::local_tempfile()), "astronaut", class = "fitr_warning")
})

test_that("a damaged file is refused", {
  expect_refusal(fitr_load_rule(withr::local_tempfile(lines = '{"format"')), "cannot be loaded")
})
