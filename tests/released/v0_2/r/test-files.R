saved <- function(name, kind) readRDS(stored(name, "-", kind, ".rds"))

# The released columns, elements, rows and policies of `found` hold what they held: exactly, unless
# they are computed afresh.
expect_holds <- function(found, expected, tolerance = NULL) {
  if (!is.null(expected[["policy"]])) found <- found[found$policy %in% expected$policy, ]
  if (is.data.frame(expected)) found <- head(found, nrow(expected))
  found <- as.list(found)[names(expected)]
  expect_equal(found, as.list(expected)[names(expected)], tolerance = tolerance)
}

expect_prints <- function(object, text) {
  expect_true(grepl(text, paste(capture.output(print(object)), collapse = "\n"), fixed = TRUE))
}

# `then` is from rule_of().
expect_rule <- function(fit, then, patients) {
  expect_identical(predict(fit, type = "score"), then$scores)
  expect_identical(predict(fit), then$treatments)
  expect_equal(predict(fit, patients, type = "score"), then$new_scores, tolerance = 1e-10)
  expect_identical(predict(fit, patients), then$new_treatments)
  expect_identical(augment(fit, newdata = patients)$.treatment, then$new_treatments)
  if (!is.null(then$coef)) expect_identical(coef(fit), then$coef)
  expect_identical(nobs(fit), then$nobs)
  expect_identical(fit$trust, then$trust)
  expect_identical(fit$seed, then$seed)
  expect_holds(glance(fit), then$glance)
  expect_holds(fit$tuning, then$tuning)
  expect_holds(fit$cv_results, then$cv_results)
  expect_type(fitr_describe(fit), "character")
  expect_output(print(fit))
}

# `then` is from results_of().
expect_results <- function(fit, then) {
  expect_prints(summary(fit), then$text)
  expect_holds(tidy(fit, conf.int = TRUE), then$tidy)
  if (!is.null(then$vcov)) expect_identical(vcov(fit), then$vcov)
  if (!is.null(then$confint)) expect_identical(confint(fit), then$confint)
  expect_holds(fitr_value(fit), then$value)
  expect_holds(fitr_value(fit, estimator = "aipw", level = 0.9), then$aipw)
  expect_holds(fitr_gain(fit), then$gain)
  expect_holds(fitr_agreement(fit), then$agreement)
  expect_holds(effects(fit), then$effects)
  expect_holds(fitr_subgroups(fit), then$subgroups)
  expect_holds(fitr_benefit_curve(fit), then$curve)
  test <- fitr_test_heterogeneity(fit)
  expect_identical(c(unname(test$statistic), test$p.value), then$test)
}

# A table that is computed now has the released columns and policies, but its own numbers.
expect_like <- function(found, then) {
  expect_starts(names(found), names(then))
  for (outcome in unique(then$outcome)) {
    policies <- then$policy[then$outcome == outcome]
    expect_starts(found$policy[found$outcome == outcome], policies)
  }
  expect_true(all(is.finite(found$estimate[found$policy %in% then$policy])))
}

for (name in paste0("fit-", c("arms", "gaussian", "tree", "censored", "imputed", "budget"))) {
  then <- saved(name, "expected")

  test_quietly(paste("the bare", name, "gives its rule, also after it computes its results"), {
    fit <- saved(name, "bare")
    expect_rule(fit, then$rule, new)
    summary <- summary(fit)
    expect_output(print(summary), "placebo")
    expect_like(summary$value, then$reported$value)
    expect_like(summary$gain, then$reported$gain)
    expect_starts(names(fitr_subgroups(fit)), SUBGROUPS)
    expect_starts(names(fitr_benefit_curve(fit)), CURVE)
    expect_starts(names(effects(fit, complete)), names(then$reported$effects))
    expect_rule(fit, then$rule, new)
  })

  test_quietly(paste("the reported", name, "gives its rule and its results"), {
    fit <- saved(name, "reported")
    expect_rule(fit, then$rule, new)
    expect_results(fit, then$reported)
  })
}

test_quietly("a reported fit keeps what it holds when it is asked for more", {
  fit <- saved("fit-arms", "reported")
  then <- saved("fit-arms", "expected")
  expect_like(fitr_gain(fit, estimator = "ipw"), then$reported$gain)
  expect_starts(names(fitr_subgroups(fit, smoker, trial)), SUBGROUPS)
  # With known propensities, IPW involves no model.
  expect_holds(fitr_value(fit, complete), then$new_value, tolerance = 1e-10)
  expect_holds(fitr_fusion_path(fit), then$path)
  expect_holds(fitr_subgroups(fit, site, level = 0.9), then$by_site)
  expect_results(fit, then$reported)
})

test_quietly("saved fits are plotted", {
  withr::local_pdf(NULL)
  drawn <- plot(saved("fit-censored", "reported"), "survival")
  expect_holds(drawn, saved("fit-censored", "expected")$survival)
  expect_starts(names(plot(saved("fit-tree", "bare"))), c("term", "importance"))
})

test_quietly("a saved fit is updated, and serves as a secondary rule", {
  fit <- saved("fit-tree", "bare")
  expect_equal(update(fit, data = two, depth = 1, lam = 1)$tuning$depth, 1)
  fused <- fitr(y ~ age, two, arm, secondary_rules = list(earlier = fit), lam = 0.01, mu = 0.1)
  expect_equal(fitr_agreement(fused)$agreement, mean(predict(fused) == predict(fit)))
})

test_quietly("joint fits give their rules and their results", {
  then <- saved("joint", "expected")
  bare <- saved("joint", "bare")
  reported <- saved("joint", "reported")
  for (fits in list(bare, reported)) {
    expect_s3_class(fits, "fitr_joint")
    expect_named(fits, c("y", "pain"))
    expect_output(print(fits), "pain")
    for (name in names(then)) expect_rule(fits[[name]], then[[name]]$rule, new)
  }
  for (name in names(then)) expect_results(reported[[name]], then[[name]]$reported)
  expect_like(fitr_value(bare$pain), then$pain$reported$value)
  expect_rule(bare$pain, then$pain$rule, new)
})

for (kind in c("bare", "reported")) {
  test_quietly(paste("the", kind, "sequence gives its rules and its results"), {
    then <- saved("sequence", "expected")
    fit <- saved("sequence", kind)
    expect_s3_class(fit, "fitr_stages")
    expect_identical(nobs(fit), 300L)
    expect_output(print(fit), "therapy")
    expect_holds(fitr_value(fit, smart_new), then$new_value, tolerance = 1e-10)
    if (kind == "bare") {
      summary <- summary(fit)
      expect_like(summary$value, then$value)
      expect_like(summary$gain, then$gain)
      expect_like(fitr_value(fit$stages[[2]]), then$last_reported$value)
    } else {
      expect_prints(summary(fit), then$text)
      expect_holds(fitr_value(fit), then$value)
      expect_holds(fitr_value(fit, estimator = "aipw", level = 0.9), then$aipw)
      expect_holds(fitr_gain(fit), then$gain)
      expect_results(fit$stages[[2]], then$last_reported)
    }
    expect_rule(fit$stages[[1]], then$first, smart_new)
    expect_rule(fit$stages[[2]], then$last, smart_new)
  })
}

trees <- c("tree", "arms-tree", "leaf", "tree-from-r")
for (name in c("arms", "arms-gaussian", "imputed", "from-r", trees)) {
  test_quietly(paste("the rule file", name, "gives its scores"), {
    then <- read(paste0("rule-", name))
    rule <- fitr_load_rule(stored("rule-", name, ".json"))
    scores <- drop(as.matrix(then[names(then) != "treatment"]))
    expect_equal(predict(rule, new, type = "score"), scores, tolerance = 1e-10)
    expect_identical(predict(rule, new), then$treatment)
    expect_match(paste(fitr_describe(rule), collapse = " "), "high")
  })
}
