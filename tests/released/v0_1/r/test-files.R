# The released columns, elements and policies of `found` hold what they held.
expect_holds <- function(found, expected) {
  if (!is.null(expected[["policy"]])) found <- found[found$policy %in% expected$policy, ]
  expect_equal(as.list(found)[names(expected)], as.list(expected), tolerance = 1e-10)
}

for (name in c("linear", "gaussian", "paper")) {
  expected <- readRDS(stored("fit-", name, "-expected.rds"))
  linear <- name != "gaussian"

  for (kind in c("bare", "reported")) {
    test_that(paste("the", kind, name, "fit gives its rule"), {
      fit <- readRDS(stored("fit-", name, "-", kind, ".rds"))
      then <- expected$always
      expect_identical(predict(fit, type = "score"), then$scores)
      expect_identical(predict(fit), then$treatments)
      expect_equal(predict(fit, new, type = "score"), then$new_scores, tolerance = 1e-10)
      expect_identical(predict(fit, new), then$new_treatments)
      expect_identical(augment(fit, new)$.treatment, then$new_treatments)
      if (linear) expect_identical(coef(fit), then$coef)
      expect_identical(nobs(fit), then$nobs)
      expect_holds(glance(fit), then$glance)
      expect_holds(fit$tuning, then$tuning)
      expect_holds(fit$cv_results, then$cv_results)
      expect_output(print(fit), "drug")
      expect_holds(quietly(fitr_agreement(fit, complete)), then$agreement)
      if (!is.null(then$new_value)) { # with known propensities, IPW involves no model
        expect_holds(quietly(fitr_value(fit, complete)), then$new_value[VALUE[1:3]])
      }
    })
  }

  test_that(paste("the", name, "fit gives the results that it had reported"), {
    fit <- readRDS(stored("fit-", name, "-reported.rds"))
    then <- expected$reported
    printed <- paste(capture.output(print(quietly(summary(fit)))), collapse = "\n")
    expect_true(grepl(then$text, printed, fixed = TRUE))
    expect_holds(tidy(fit, conf.int = TRUE), then$tidy)
    if (linear) expect_identical(vcov(fit), then$vcov)
    if (linear) expect_identical(confint(fit), then$confint)
    expect_holds(fitr_value(fit), then$value)
    expect_holds(fitr_value(fit, estimator = "aipw", level = 0.9), then$aipw)
    expect_holds(fitr_gain(fit), then$gain)
    expect_holds(fitr_agreement(fit), then$agreement)
    expect_holds(fitr_fusion_path(fit), then$path)
    expect_true(all(is.finite(quietly(fitr_gain(fit, estimator = "ipw"))$estimate)))
  })

  test_that(paste("the bare", name, "fit computes its results, and keeps its rule"), {
    fit <- readRDS(stored("fit-", name, "-bare.rds"))
    summary <- quietly(summary(fit))
    expect_output(print(summary), "sleep")
    expect_starts(summary$value$policy[summary$value$outcome == "y"], POLICIES)
    expect_true(all(is.finite(c(summary$value$std_err, summary$gain$estimate))))
    expect_holds(summary$agreement, expected$reported$agreement)
    if (linear) expect_equal(coef(summary)[, "Estimate"], c(na.omit(expected$always$coef)))
    expect_identical(predict(fit, new), expected$always$new_treatments)
  })
}

test_that("rule files give their scores", {
  scores <- read.csv(stored("rule-scores.csv"))
  scores[["from-r"]] <- scan(stored("rule-from-r-scores.txt"), quiet = TRUE)
  for (name in setdiff(names(scores), "arrays")) {
    rule <- fitr_load_rule(stored("rule-", name, ".json"))
    expect_equal(predict(rule, new, type = "score"), scores[[name]], tolerance = 1e-10)
    expect_identical(predict(rule, new), ifelse(scores[[name]] > 0, "drug", "placebo"))
  }
})
