needs_python()
skip_if_not_installed("survival")

pbc <- transform(
  survival::pbc[1:312, c("time", "status", "trt", "age")],
  state = factor(status, 0:2, c("censored", "transplant", "death"))
)
pbc$os <- survival::Surv(pbc$time, pbc$state)
timed <- function(formula, data = pbc, ...) {
  quick(formula, data, treatment = "trt", horizon = 3000, ...)
}

test_that("without covariates each arm's value is the Aalen-Johansen estimate", {
  curves <- survival::survfit(os ~ trt, pbc)
  at <- summary(curves, times = 3000)
  lost <- summary(curves, rmean = 3000)$table[3:6, "rmean"]
  for (estimand in c("survival", "rmst")) {
    values <- fitr_value(fitr_evaluate(
      Surv(time, state, cause = "transplant") ~ 1, pbc, trt,
      rules = list(old = 1 + (age > 50)), secondary = Surv(time, status, cause = 2),
      horizon = 3000, estimand = estimand
    ))
    values <- values[c(3, 2, 6, 5), ]
    expected <- if (estimand == "rmst") 3000 - lost else 1 - c(at$pstate[, 2:3])
    expect_equal(values$estimate, unname(expected), tolerance = 1e-10)
    if (estimand == "survival") expect_equal(values$std_err, c(at$std.err[, 2:3]), tolerance = 0.05)
  }
})

test_that("every way to name a cause gives the same numbers, also for new patients", {
  pbc$coded <- structure(
    pbc$status + 1,
    labels = c(Alive = 1, Transplant = 2, Dead = 3), class = "haven_labelled"
  )
  numbers <- function(fit) c(coef(fit), fitr_value(reopened(fit), pbc[-(1:50), ])$estimate)
  expected <- numbers(timed(Surv(time, status, cause = 2) ~ age))
  wanted <- "death"
  for (formula in c(
    Surv(os, cause = wanted) ~ age, Surv(time, coded, cause = "Dead") ~ age,
    Surv(time, status, type = "mstate", cause = 2) ~ age,
    Surv(time, as.character(state), cause = "death", censored = "censored") ~ age
  )) {
    expect_equal(numbers(expect_no_warning(timed(formula, pbc))), expected)
  }
})

test_that("a cause that is not named, or named as a comparison, is pointed out", {
  expect_refusal(timed(os ~ age), "'transplant', 'death'.*Surv\\(os, cause = ")
  expect_refusal(timed(Surv(time, state) ~ age), "Surv\\(time, state, cause = ")
  expect_refusal(timed(Surv(time, state, cause = "dead") ~ age), "Did you mean 'death'")
  expect_refusal(timed(Surv(time, status, cause = NA) ~ age), "one or more values")
  expect_refusal(timed(Surv(os, cause = "death") ~ age + status), "copy of the status")
  expect_warning(timed(Surv(time, status == 2) ~ age), "Write Surv\\(time, status, cause = 2\\)")
  expect_no_warning(timed(Surv(time, status > 0) ~ age))
})
