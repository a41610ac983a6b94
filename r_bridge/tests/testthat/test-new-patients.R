# A rule explains itself to new patients, and warns of those whom its study did not cover.
needs_python()

from_file <- function(fit) fitr_load_rule(fitr_save_rule(fit, tempfile(fileext = ".json")))

test_that("the parts go by the data's own columns, and add up to the score", {
  fit <- quick(y ~ splines::ns(age, 2) + log(bmi) * smoker + stage + I(age / bmi))
  parts <- fitr_explain(fit, trial[5:9, ])
  expect_setequal(names(parts), c("baseline", "age", "bmi", "smoker", "stage"))
  expect_equal(rowSums(parts), stats::setNames(predict(fit, trial[5:9, ], "score"), 5:9))

  fit <- quick(y ~ age + stage + site)
  parts <- fitr_explain(fit, trial)
  expect_equal(parts$age, coef(fit)[["age"]] * (trial$age - mean(trial$age)))
  expect_equal(fitr_explain(from_file(fit), trial), parts)
})

test_that("a matrix and a date can be covariates", {
  trial$both <- cbind(trial$age, trial$bmi)
  trial$seen <- as.Date("2020-01-01") + seq_len(nrow(trial))
  fit <- quick(y ~ both + as.numeric(seen), trial)
  parts <- fitr_explain(fit, trial[1:3, ])
  expect_named(parts, c("baseline", "both", "seen"))
  expect_equal(unname(rowSums(parts)), predict(fit, trial[1:3, ], "score"))
})

test_that("a fit that holds only its model frame can be saved as a rule", {
  trial$grade <- as.integer(trial$stage)
  fit <- quick(y ~ age + factor(grade), trial)
  fit$covariates <- NULL
  expect_equal(predict(from_file(fit), trial, "score"), predict(fit, trial, "score"))
})

test_that("a tree gives its questions, from the columns that it asks about", {
  fit <- fitr(y ~ age + site, trial, treatment = arm, depth = 1, seed = 1)
  found <- fitr_explain(fit, data.frame(age = c(25, 65)))
  expect_identical(substr(found$question_1, 1, 12), c("age is at mo", "age is above"))
})

test_that("a stranger is named by the data's own column, wherever they enter", {
  fit <- quick(y ~ log(age) + bmi)
  new <- make_trial(60, 2)
  expect_no_warning(predict(fit, new))
  new$bmi <- new$bmi * 10
  for (enter in list(predict, effects, fitr_value, fitr_explain)) {
    expect_warning(enter(fit, new), "'bmi' is far outside the study's range", class = "fitr_warning")
  }
  expect_warning(predict(from_file(quick()), new), "'bmi' is far outside")
  expect_warning(predict(fit, data.frame(age = 760, bmi = 25, row.names = "p7")), "'age'.*'p7'")
})

test_that("a blank patient and an overspent budget are named", {
  fit <- quick(missing = "impute", budget = 0.2)
  for (rule in list(fit, from_file(fit))) {
    expect_warning(predict(rule, data.frame(age = NA, bmi = NA)), "Every covariate")
    expect_warning(predict(rule, data.frame(age = rep(69, 30), bmi = 26)), "its budget is 20%")
  }
})
