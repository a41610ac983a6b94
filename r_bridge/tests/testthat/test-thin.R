needs_python()

rare <- data.frame(age = sin(1:400), bmi = cos(3 * 1:400), arm = 0:1, y = 0)
rare$y[c(1, 3, 5, 7, 9)] <- 1

test_that("an arm without events gets the exact bound, and too few events no test", {
  fit <- fitr(y ~ age + bmi, rare, treatment = "arm", recipe = "paper", lam = 0.01)
  value <- fitr_value(fit)
  limits <- value[value$policy == "all_treated", c("ci_lower", "ci_upper")]
  expect_equal(unname(unlist(limits)), c(binom.test(0, 200)$conf.int))
  expect_true(all(is.na(c(confint(fit), tidy(fit)$p.value))))
  expect_output(print(summary(fit)), "too thin")
  pdf(NULL)
  on.exit(dev.off())
  expect_identical(plot(fit, "value"), value)
  expect_identical(plot(fit)$term, c("age", "bmi"))
})

test_that("a flat score has no standard errors, in a reopened fit too", {
  fit <- fitr(y ~ age + bmi, rare, treatment = "arm", recipe = "paper", penalty = "l1", lam = 50)
  expect_true(all(is.na(vcov(fit))))
  expect_true(all(is.na(confint(reopened(fit), level = 0.5))))
})
