TERMS <- c("(Intercept)", "age", "bmi")
OTHERS <- ARMS[-1]
OF_TWO <- c("all_treated", "all_control")
OF_THREE <- paste0("all_", ARMS)

policies <- function(table, outcome) table$policy[table$outcome == outcome]

expect_finds_the_rule <- function(fit, young = "placebo") {
  clear <- complete[complete$age < 40 | complete$age > 60, ]
  expect_gt(mean(predict(fit, clear) == ifelse(clear$age > 50, "high", young)), 0.7)
}

fit <- quietly(fitr(y ~ age + bmi, trial, arm,
  secondary = pain, minimize = pain, propensity = THIRDS, method = "intl", penalty = "l2",
  lam = c(0.01, 0.1), mu = 0.1, seed = 1
))
tree <- quietly(fitr(relief ~ age + site + smoker, two, arm,
  depth = 2, min_leaf = 15, lam = 1, seed = 1
))

test_quietly("several arms have a matrix of coefficients and of scores", {
  expect_identical(dimnames(coef(fit)), list(TERMS, OTHERS))
  scores <- predict(fit, type = "score")
  expect_identical(colnames(scores), OTHERS)
  expect_equal(unname(scores), unname(model.matrix(fit) %*% coef(fit)))
  expect_identical(predict(fit), factor(ARMS[max.col(cbind(0, scores), "first")], ARMS))
  expect_identical(which(is.na(predict(fit, new))), 2L)
  expect_finds_the_rule(fit, "low")
  names <- paste0(rep(OTHERS, each = 3), ":", TERMS)
  expect_identical(dimnames(vcov(fit)), list(names, names))
  expect_identical(rownames(confint(fit)), names)
  columns <- c("term", "estimate", "std.error", "statistic", "p.value", "arm", "y.level")
  expect_starts(names(tidy(fit)), columns)
  expect_named(fit$trust, "pain")
})

test_quietly("each arm is a policy", {
  for (data in list(NULL, complete)) {
    expect_starts(policies(fitr_value(fit, data), "pain"), c("fitted", "sepl", OF_THREE))
    expect_starts(policies(fitr_gain(fit, data), "y"), c("sepl", OF_THREE))
  }
})

test_that("the methods of glm() describe the fit's data", {
  expect_identical(fitted(fit), predict(fit))
  expect_identical(fitted(fit, "score"), predict(fit, type = "score"))
  expect_identical(colnames(model.matrix(fit, complete)), TERMS)
  expect_starts(names(model.frame(fit)), c("y", "age", "bmi"))
  expect_identical(unname(weights(fit)), rep(1, 300))
  expect_identical(variable.names(fit), TERMS)
  expect_identical(case.names(fit), row.names(trial))
  expect_identical(labels(fit), TERMS[-1])
  expect_identical(glance(fit)$df.residual, df.residual(fit))
  for (refused in c(residuals, logLik, anova)) {
    expect_error(refused(fit), class = "fitr_input_error")
  }
})

test_quietly("costs and budgets go by arm, and rows stand for counts", {
  fit <- fitr(y ~ age + price, trial, arm,
    control = "placebo", cost = list(low = 0.1, high = price), budget = c(high = 0.2),
    freq_weights = count, lam = 0.01, seed = 1
  )
  expect_identical(nobs(fit), sum(trial$count))
  expect_lte(weighted.mean(predict(fit) == "high", trial$count), 0.2)
  expect_starts(policies(fitr_value(fit, complete), "y"), c("fitted", OF_THREE, "lottery"))
})

test_quietly("a tree is described, and has no coefficients", {
  expect_equal(tree$tuning[c("kernel", "depth", "min_leaf")], list(
    kernel = "tree", depth = 2, min_leaf = 15
  ))
  expect_lte(length(unique(predict(tree, type = "score"))), 4)
  expect_type(fitr_describe(tree), "character")
  expect_output(print(fitr_describe(tree)), "site")
  expect_starts(names(tidy(tree)), c("term", "importance"))
  expect_error(coef(tree), class = "fitr_input_error")
})

test_quietly("a censored time is a call of Surv(), or a Surv object", {
  withr::local_pdf(NULL)
  fit <- fitr(Surv(time, event) ~ age, two, arm, horizon = 5, lam = 0.01, seed = 1)
  expect_finds_the_rule(fit)
  expect_starts(policies(fitr_value(fit), "Surv(time, event)"), c("fitted", OF_TWO))
  expect_starts(names(plot(fit, "survival")), c("outcome", "policy", "time", "survival"))
  two$os <- survival::Surv(two$time, two$event)
  fit <- fitr(y ~ age, two, arm,
    secondary = os, horizon = 4, estimand = "survival", method = "sepl", lam = 0.01, seed = 1
  )
  value <- fitr_value(fit, two)
  chance <- value$estimate[value$outcome == "os" & value$policy == "all_control"]
  expect_true(chance > 0 && chance < 1)
})

test_quietly("imputing keeps every patient, and serves new ones", {
  fit <- fitr(later ~ age + chol + diet, two, arm, missing = "impute", lam = 0.01, seed = 1)
  expect_identical(nobs(fit), 200L)
  expect_false(anyNA(predict(fit, new)))
  expect_finds_the_rule(fit)
})

test_quietly("an outcome may be a factor, and its model may come from scikit-learn", {
  two$better <- factor(two$y > 3, labels = c("no", "yes"))
  expect_finds_the_rule(fitr(better ~ age, two, arm, outcome_model = "logistic", seed = 1))
  model <- fitr_sklearn("linear_model")$LinearRegression()
  expect_finds_the_rule(fitr(y ~ age, two, arm, outcome_model = model, lam = 0.01, seed = 1))
})

test_quietly("who gains", {
  groups <- fitr_subgroups(fit)
  expect_starts(names(groups), SUBGROUPS)
  expect_true(all(groups$group %in% ARMS))
  expect_starts(unique(fitr_subgroups(fit, site, level = 0.9)$group), levels(trial$site))
  expect_starts(unique(fitr_subgroups(fit, age > 50)$group), c(FALSE, TRUE))
  for (data in list(NULL, complete)) {
    curve <- fitr_benefit_curve(fit, data, 0.9)
    expect_starts(names(curve), CURVE)
    expect_equal(head(curve$share[curve$outcome == "y"], 21), 0:20 / 20)
  }
  test <- fitr_test_heterogeneity(fit)
  expect_s3_class(test, "htest")
  expect_lt(test$p.value, 0.05)
  effects <- effects(fit, data.frame(age = c(25, 75), bmi = 26))
  expect_starts(names(effects), c("y:low", "y:high", "pain:low", "pain:high"))
  expect_identical(sign(effects[["y:high"]]), c(-1, 1))
})

test_quietly("each plot returns the data frame that it drew, or a ggplot", {
  withr::local_pdf(NULL)
  expect_starts(names(plot(fit, "subgroups", by = site)), SUBGROUPS)
  expect_starts(names(plot(fit, "benefit_curve", outcome = pain)), CURVE)
  expect_starts(names(plot(fit, "value", outcome = "pain", estimator = "aipw")), VALUE)
  boundary <- plot(fit, "boundary", covariates = c(age, bmi))
  expect_starts(names(boundary), c("age", "bmi", ".treatment"))
  expect_starts(names(plot(fit, "importance")), c("term", "importance"))
  expect_starts(names(plot(tree, "tree")), c("term", "importance"))
  expect_s3_class(plot(fit, "coefficients", standardize = FALSE), "data.frame")
  expect_s3_class(plot(fit, "tuning", parameter = "lam"), "data.frame")
  expect_s3_class(plot(fit, "overlap"), "data.frame")
  expect_s3_class(ggplot2::autoplot(fit, "benefit_curve"), "ggplot")
})

test_quietly("rules with several arms, and trees, are saved and loaded", {
  path <- withr::local_tempfile(fileext = ".json")
  for (one in list(fit, tree)) {
    fitr_save_rule(one, path)
    rule <- fitr_load_rule(path)
    expect_equal(predict(rule, new, type = "score"), predict(one, new, type = "score"))
    expect_identical(as.character(predict(rule, new)), as.character(predict(one, new)))
  }
})

test_quietly("a joint fit is a list with a fit for each outcome", {
  fits <- fitr_joint(cbind(y, pain) ~ age + bmi, two, arm,
    minimize = pain, lam = 0.01, mu = 0.1, kappa = 1, seed = 1
  )
  expect_s3_class(fits, "fitr_joint")
  expect_named(fits, c("y", "pain"))
  for (one in fits) expect_finds_the_rule(one)
  expect_identical(fitr_agreement(fits$pain)$secondary, "y")
  expect_named(update(fits, . ~ age), c("y", "pain"))
  expect_named(coef(update(fits$pain, . ~ age)), TERMS[1:2])
})

test_quietly("a sequence has a fit for each stage, and values as a whole", {
  fit <- fitr_stages(y, smart, seed = 1, list(
    fitr_stage(~ age + bmi, first, propensity = 0.5, lam = 0.01),
    fitr_stage(~week6, second, control = "add", eligible = again == 1, depth = 1, lam = 1)
  ))
  expect_s3_class(fit, "fitr_stages")
  expect_true(all(c("stages", "seed", "call") %in% names(fit)))
  expect_identical(c(nobs(fit), vapply(fit$stages, nobs, 1L)), c(300L, 300L, sum(smart$again)))
  expect_named(coef(fit$stages[[1]]), TERMS)
  best <- ifelse(smart_new$week6 > 0, "switch", "add")
  expect_gt(mean(predict(fit$stages[[2]], smart_new) == best), 0.7)
  for (data in list(NULL, smart_new)) {
    expect_starts(names(fitr_value(fit, data)), VALUE)
    expect_starts(fitr_value(fit, data, "aipw", 0.9)$policy, c("fitted", SEQUENCES))
    expect_starts(names(fitr_gain(fit, data)), c(VALUE, "p_value"))
    expect_starts(fitr_gain(fit, data)$policy, SEQUENCES)
  }
  expect_output(print(summary(fit)), "therapy")
  expect_identical(nobs(update(fit, data = smart_new)), 120L)
})

test_that("the colon trial loads", {
  colon <- fitr_dataset("colon")
  expect_identical(nrow(colon), 929L)
  expect_identical(levels(colon$rx), c("Obs", "Lev", "Lev+5FU"))
})
