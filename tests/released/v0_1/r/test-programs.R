TERMS <- c("(Intercept)", "age", "bmi", "sitenorth", "sitewest")
older <- function(data) ifelse(data$age > 45, "drug", "placebo")
fit <- quietly(fitr(y ~ age + bmi + site, trial, "arm",
  secondary = "pain", minimize = "pain", propensity = 0.5, lam = 0.01, mu = c(0, 0.5), seed = 1
))

test_that("a fit describes itself", {
  expect_true(fitr_available())
  expect_s3_class(fit, "fitr")
  expect_true(all(c("tuning", "cv_results", "objective", "converged", "seed", "call") %in% names(fit)))
  expect_identical(fit$tuning$method, "ramp")
  expect_identical(nobs(fit), 240L)
  expect_identical(deparse(formula(fit)), "y ~ age + bmi + site")
  expect_output(print(fit), "drug")
  expect_starts(names(glance(fit)), c(
    "method", "recipe", "kernel", "penalty", "lam", "mu", "kappa", "bandwidth", "treated_share",
    "objective", "converged", "nobs"
  ))
})

test_that("the coefficients give the scores, and the scores the treatments", {
  expect_named(coef(fit), TERMS)
  scores <- predict(fit, type = "score")
  expect_equal(scores, unname(drop(model.matrix(~ age + bmi + site, trial) %*% coef(fit))))
  expect_identical(predict(fit), factor(ifelse(scores > 0, "drug", "placebo"), levels(trial$arm)))
  expect_gt(mean(predict(fit, trial) == older(trial)), 0.7)
  expect_identical(which(is.na(predict(fit, new))), 2L)
  expect_identical(augment(fit)$.score, scores)
  expect_identical(augment(fit, newdata = new)$.treatment, predict(fit, new))
  expect_starts(names(augment(fit, new)), c(names(new), ".score", ".treatment"))
})

test_that("the coefficient tables agree", {
  table <- quietly(tidy(fit, conf.int = TRUE, conf.level = 0.9))
  columns <- c("term", "estimate", "std.error", "statistic", "p.value")
  expect_starts(names(tidy(fit)), columns)
  expect_starts(names(table), c(columns, "conf.low", "conf.high"))
  expect_identical(dimnames(vcov(fit)), list(TERMS, TERMS))
  expect_equal(sqrt(vcov(fit)["age", "age"]), table$std.error[2])
  limits <- confint(fit, "age", level = 0.9)
  expect_identical(dimnames(limits), list("age", c("5 %", "95 %")))
  expect_equal(c(limits), c(table$conf.low[2], table$conf.high[2]))
})

test_that("values, gains, agreement and the path keep their columns and policies", {
  for (data in list(NULL, complete)) {
    value <- quietly(fitr_value(fit, data, "aipw", 0.9))
    gain <- quietly(fitr_gain(fit, data, "ipw", 0.9))
    expect_starts(names(value), VALUE)
    expect_starts(names(gain), c(VALUE, "p_value"))
    expect_starts(value$policy[value$outcome == "pain"], POLICIES)
    expect_starts(gain$policy[gain$outcome == "y"], POLICIES[-1])
    expect_starts(names(fitr_agreement(fit, data)), c("secondary", "agreement"))
  }
  value <- quietly(fitr_value(fit, complete, propensity = 0.5))
  expect_equal(
    value$estimate[value$outcome == "y" & value$policy == "all_treated"],
    mean(complete$y[complete$arm == "drug"])
  )
  expect_starts(names(quietly(fitr_fusion_path(fit))), c(
    "mu", "chosen", "value_y", "std_err_y", "value_pain", "std_err_pain", "agreement_pain"
  ))
})

test_that("the summary prints, and holds its tables", {
  summary <- quietly(summary(fit, level = 0.9))
  expect_s3_class(summary, "summary.fitr")
  expect_output(print(summary), "sitenorth")
  expect_identical(
    dimnames(coef(summary)), list(TERMS, c("Estimate", "Std. Error", "z value", "Pr(>|z|)"))
  )
  expect_identical(summary$value, fitr_value(fit, level = 0.9))
  expect_identical(summary$gain, fitr_gain(fit, level = 0.9))
  expect_identical(summary$agreement, fitr_agreement(fit))
})

test_that("each plot returns the data frame that it drew", {
  withr::local_pdf(NULL)
  expect_true(all(c("term", "estimate", "ci_lower", "ci_upper") %in% names(quietly(plot(fit)))))
  expect_starts(names(quietly(plot(fit, "value", 0.9, main = "Values"))), VALUE)
  expect_starts(names(quietly(plot(fit, which = "path"))), c("mu", "chosen"))
})

test_that("update() changes the formula and the options", {
  gaussian <- quietly(
    update(fit, . ~ . - site, method = "sepl", mu = NULL, kernel = "gaussian", rank = 15)
  )
  expect_identical(gaussian$tuning$kernel, "gaussian")
  expect_equal(gaussian$seed, 1)
  expect_starts(names(tidy(gaussian)), c("term", "importance"))
  expect_identical(quietly(summary(gaussian))$importance$term, c("age", "bmi"))
  expect_error(coef(gaussian), class = "fitr_input_error")
  expect_true(is.call(update(fit, cv = 3, evaluate = FALSE)))
})

test_that("R's habits hold: subset, na.action, bare weights, a column's name in a variable", {
  trial$bmi[1] <- NA
  column <- "arm"
  make <- function() {
    withr::local_seed(5)
    quietly(fitr(y ~ age + log(bmi), trial, column, "drug",
      secondary_rules = list(guide = older, earlier = fit), omega = list(guide = 0.5),
      propensity = ~age, outcome_model = ~dose, weights = weight, groups = "ward",
      subset = dose > 0.6, na.action = na.exclude, lam = 0.01, mu = 0.1, kappa = 1, budget = 0.3
    ))
  }
  first <- make()
  expect_identical(coef(first), coef(make()))
  expect_identical(nobs(first), sum(trial$dose > 0.6 & !is.na(trial$bmi)))
  expect_length(predict(first), sum(trial$dose > 0.6))
  expect_identical(fitr_agreement(first)$secondary, c("guide", "earlier"))
})

test_that("a rule is saved and loaded", {
  path <- withr::local_tempfile(fileext = ".json")
  fitr_save_rule(fit, path)
  rule <- fitr_load_rule(path)
  expect_s3_class(rule, "fitr_rule")
  expect_output(print(rule), "drug")
  expect_equal(predict(rule, new, type = "score"), predict(fit, new, type = "score"))
  expect_identical(as.character(predict(rule, new)), as.character(predict(fit, new)))
})

test_that("the datasets load", {
  expect_identical(nrow(fitr_dataset("nhefs")), 1629L)
  expect_starts(levels(fitr_dataset()$educ), c("lt-hs", "highsc"))
})

test_that("conditions keep their classes", {
  expect_error(fitr(y ~ agee, trial, "arm"), "agee", class = "fitr_input_error")
  expect_error(fitr_install(source = 1), class = "fitr_error")
  rule <- fitr_load_rule(stored("rule-gaussian.json"))
  expect_warning(fitr_save_rule(rule, withr::local_tempfile()), class = "fitr_warning")
})
