# Given rules, adjustment, strata and leaving sites out.
needs_python()

guideline <- function(d) ifelse(d$age > 50, "drug", "placebo")
judge <- function(rules, formula = y ~ age + bmi, ...) {
  fitr_evaluate(formula, trial, treatment = arm, rules = rules, seed = 1, ...)
}

make_sites <- function(seed, arms) {
  data <- make_study(seed, arms, 400)
  data$region <- c("r1", "r2", "r3")[1 + as.integer(factor(data$clinic)) %% 3]
  data$lead <- withr::with_seed(seed, rnorm(400))
  data$advice <- ifelse(data$lead > 0.5, "placebo", "drug")
  data
}

jobs <- lapply(cases(c(1, 2, 3)), function(seed) {
  arms <- if (seed %% 2 == 0) 3 else 2
  arguments <- withr::with_seed(seed, without_nulls(list(
    formula = paste(if (seed %% 3 == 0) "Surv(time, dead)" else "y", "~ age + site"),
    treatment = "arm", control = "placebo", adjust = maybe(~ bmi + stage, 0.7),
    strata = maybe("region", 0.7), groups = maybe("clinic"), weights = maybe("w"),
    freq_weights = maybe("count"), missing = maybe("impute", 0.5), propensity = maybe(~age),
    secondary = maybe("sleep"), cost = maybe(0.1), budget = maybe(0.4), lam = 0.05,
    depth = maybe(1), seed = seed
  )))
  new <- make_sites(100 + seed, arms)
  new <- new[stats::complete.cases(new[c("age", "bmi")]), ]
  data <- make_sites(seed, arms)
  data <- data[stats::complete.cases(data[c("age", "bmi")]), ]
  list(kind = "judging", arguments = arguments, data = data, new = new)
})
theirs <- in_python(jobs)

for (k in seq_along(jobs)) {
  job <- jobs[[k]]
  test_that(paste("given rules have Python's numbers with seed", job$arguments$seed), {
    ours <- suppressWarnings(classes = "fitr_warning", {
      rules <- list(
        elsewhere = fitr(y ~ age + bmi, job$new, treatment = arm, lam = 0.05, seed = 1),
        advice = "advice", scores = list(drug = "lead"),
        guideline = guideline
      )
      shared <- job$arguments[setdiff(names(job$arguments), c("lam", "depth"))]
      check <- reopened(do.call(fitr_evaluate, c(shared, list(data = job$data, rules = rules))))
      fit <- reopened(do.call(fitr, c(job$arguments, list(data = job$data, compare = rules[-1]))))
      list(
        value = fitr_value(check), gain = fitr_gain(check, level = 0.9, rule = "guideline"),
        groups = fitr_subgroups(check, rule = "advice"), by_sex = fitr_subgroups(check, sex),
        curve = fitr_benefit_curve(check), qini = fitr_qini(check, rule = "scores"),
        fit_gain = fitr_gain(fit), fit_qini = fitr_qini(fit), validate = fitr_validate(fit, region),
        new_value = fitr_value(fit, job$new), new_groups = fitr_subgroups(fit, newdata = job$new),
        new_by_sex = fitr_subgroups(fit, sex, newdata = job$new), new_qini = fitr_qini(fit, job$new)
      )
    })
    expect_tables(ours, theirs[[k]])
  })
}

test_that("the value of a given rule is the mean of those who followed it", {
  check <- judge(list(guideline = guideline), y ~ 1, propensity = 0.5)
  expect_equal(fitr_value(check)$estimate[1], mean(trial$y[trial$arm == guideline(trial)]))
  expect_identical(nobs(check), 160L)
  expect_output(print(check), "guideline: drug to")
  expect_match(summary(check)$text, "Treatment Rule Evaluation")
})

test_that("a rule may be an expression, a score, a file or a fit", {
  other <- quick(data = make_trial(seed = 2))
  path <- withr::local_tempfile(fileext = ".json")
  fitr_save_rule(other, path)
  check <- fitr_evaluate(y ~ bmi, trial, treatment = arm, rules = list(
    a = guideline, b = age - 50, c = ifelse(age > 50, "drug", "placebo"),
    d = other, e = path, f = predict(other, trial)
  ))
  values <- fitr_value(check)$estimate
  expect_identical(values[1:6], rep(values[c(1, 4)], each = 3))
  expect_warning(judge(list(own = quick())), "learned from some or all", class = "fitr_warning")
})

test_that("a compared fit and expression are applied to new patients", {
  other <- quick(data = make_trial(seed = 2))
  fit <- fitr(y ~ age, trial, arm, compare = list(other = other, old = age - 50), seed = 1)
  new <- make_trial(seed = 3)
  check <- fitr_evaluate(y ~ age, new, arm, list(other = other, old = guideline))
  expect_equal(fitr_value(reopened(fit), new)$estimate[4:5], fitr_value(check)$estimate[1:2])
})

test_that("adjust takes a formula or names, and the rule does without them", {
  fit <- fitr(y ~ age, trial, arm, adjust = ~ bmi + site, strata = stage, seed = 1)
  for (other in list(update(fit, adjust = c(bmi, site)), update(fit, adjust = c("bmi", "site")))) {
    expect_identical(fitr_gain(other), fitr_gain(fit))
  }
  expect_length(predict(fit, data.frame(age = 30)), 1)
  expect_match(summary(fit)$text, "Adjusted for: +bmi, site")
  expect_refusal(update(fit, adjust = ~arm), "among the covariates of adjust")
  expect_warning(update(fit, strata = NULL, groups = site, cv = 3), 'strata = "site"')
})

test_that("an evaluation draws its plots, and refuses what needs a fit", {
  check <- judge(list(guideline = guideline, score = trial$age - 45))
  withr::local_pdf(NULL)
  expect_identical(plot(check), fitr_value(check))
  expect_identical(plot(check, "subgroups", rule = "score"), fitr_subgroups(check, rule = "score"))
  curve <- fitr_benefit_curve(check, rule = "score")
  expect_equal(plot(check, "benefit", rule = "score")$estimate, curve$estimate)
  expect_refusal(fitr_validate(check, site), "no rule was learned")
  expect_refusal(fitr_value(check, trial), "call fitr_evaluate")
  expect_refusal(fitr_gain(check, rule = "other"), "must be one of")
  expect_refusal(fitr_gain(quick(), rule = "fitted"), "A fit has one")
  expect_refusal(judge(list(a = function(d) ifelse(d$age > 25, "drug", NA))), "no recommendation")
})
