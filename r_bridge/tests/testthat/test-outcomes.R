needs_python()

trial <- withr::with_seed(3, within(trial, {
  time <- round(exp(y / 2), 2)
  dead <- rbinom(160, 1, 0.75)
  status <- dead + 1
  better <- factor(y > median(y), labels = c("no", "yes"))
  rested <- factor(sleep < 0, labels = c("well", "badly"))
  work <- sleep + rnorm(160)
}))
new <- trial[41:160, ]
read <- function(formula, data = trial, ...) reading(formula, data, arm, seed = 1, ...)
numbers <- function(fit, data = new) {
  c(coef(fit), suppressWarnings(fitr_value(reopened(fit), data))$estimate)
}

test_that("every way to write a censored time gives the same numbers", {
  skip_if_not_installed("survival")
  Surv <- survival::Surv
  trial$os <- with(trial, Surv(time, status))
  trial$start <- as.Date("2020-01-01")
  trial$end <- trial$start + trial$time
  new <- trial[41:160, ]
  twice <- function(x) 2 * x
  outside <- trial$os
  new$outside <- new$os
  timed <- function(formula, ...) quick(formula, trial, horizon = 4, ...)
  expected <- numbers(timed(Surv(time, dead) ~ age))
  for (formula in c(
    os ~ age, outside ~ age, Surv(event = status %in% 2, time = I(time), type = "right") ~ age,
    survival::Surv(twice(time) / 2 + 1, status, origin = 1) ~ age, Surv(end - start, dead) ~ age
  )) {
    expect_equal(numbers(timed(formula), new), expected)
  }
  expect_equal(coef(timed(Surv(time) ~ age)), coef(timed(Surv(time, time > 0) ~ age)))
  expect_equal(coef(timed(os ~ age, minimize = os)), -expected[1:2])

  beside <- function(...) numbers(fused(y ~ age, trial, horizon = 4, ...), new)
  expected <- beside(secondary = "Surv(time, dead)", minimize = "Surv(time, dead)")
  expect_equal(beside(secondary = os, minimize = os), expected)
  expect_equal(beside(secondary = Surv(time, status), minimize = Surv(time, status)), expected)
  expect_equal(beside(secondary = list(a = Surv(time, dead == 1)), minimize = a), expected)
  expect_equal(numbers(fused(cbind(y, os) ~ age, trial, horizon = 4, minimize = os), new), expected)

  trial$os[1:5] <- trial$time[1:5] <- NA
  for (missing in c("drop", "impute")) {
    expect_equal(
      coef(timed(os ~ age, missing = missing)),
      coef(timed(Surv(time, dead) ~ age, missing = missing))
    )
  }
})

test_that("other kinds of censoring are refused by name, and no status is lost silently", {
  skip_if_not_installed("survival")
  Surv <- survival::Surv
  kinds <- with(trial, list(
    "Start-stop" = Surv(time / 2, time, dead), "Left cens" = Surv(time, dead, type = "left"),
    "Interval cens" = Surv(time, time + 1, type = "interval2"), "Say which" = Surv(time, site)
  ))
  expect_refusal(read(Surv(time, factor(dead)) ~ age), "Say which is the event")
  expect_refusal(read(Surv(time, dead + 1) ~ age, subset = dead == 0), "all are censored")
  for (kind in names(kinds)) {
    os <- kinds[[kind]]
    expect_refusal(read(os ~ age), kind)
    expect_refusal(read(y ~ age, secondary = os), kind)
  }
  expect_refusal(read(Surv(time, time + 1, type = "interval2") ~ age), "Interval censoring")
  expect_refusal(quick(y ~ age, trial, secondary = Surv(time, rep_len(0:2, 160))), "competing")
  os <- suppressWarnings(Surv(trial$time, rep_len(0:2, 160)))
  expect_warning(read(os ~ age), "no status in 54 rows", class = "fitr_warning")
  expect_refusal(quick(Surv(time, status == 2) ~ age + status, trial), "'status' is among")
  os <- Surv(trial$time, trial$dead)
  expect_refusal(read(os ~ age + status), "'status' is a copy of the status of 'os'")
  expect_refusal(read(y ~ age, weights = Surv(time, dead)), "only an outcome")
  expect_refusal(read(Surv(tim, dead) ~ age), "Did you mean 'time'")
})

test_that("a factor outcome is coded as by glm(), and the fit says so", {
  as_glm <- function(x) unname(glm(x ~ 1, binomial)$y)
  coded <- function(x) transform(x, better = as_glm(better), rested = as_glm(rested))
  fit <- fused(better ~ age, trial, secondary = rested, minimize = rested)
  plain <- fused(better ~ age, coded(trial), secondary = rested, minimize = rested)
  reordered <- transform(new, better = relevel(better, "yes"), rested = as.character(rested))
  expect_identical(numbers(fit, reordered), numbers(plain, coded(new)))
  expect_output(print(fit), "Coding: +better is 1 for 'yes' and 0 for 'no'")
  expect_match(summary(fit)$text, "rested is 1 for 'badly' and 0 for 'well'")
  expect_refusal(fitr_value(fit, coded(new)), "not seen in fitting")

  rows <- trial$stage != "I"
  expect_identical(read(stage ~ age, subset = rows)$table$stage, as_glm(trial$stage[rows]))
  several <- read(site ~ age)
  expect_identical(several$table$site, as_glm(trial$site))
  expect_match(several$warnings, "3 levels.*1 for 'east', 'west' and 0 for 'north'")
  expect_refusal(read(factor(round(y)) ~ age), "factor of numbers")
  expect_refusal(read(factor(site, labels = c("", "no", "yes")) ~ age), "blank level")
})

test_that("cbind() and a matrix give the primary outcome and then secondary ones", {
  trial$sleep[1:9] <- NA
  trial$both <- cbind(y = trial$y, sleep = trial$sleep)
  new <- trial[41:160, ]
  expected <- numbers(fused(y ~ age, trial, secondary = c(sleep, work), minimize = sleep), new)
  fit <- fused(cbind(y, sleep) ~ age + bmi, trial, secondary = work, minimize = sleep)
  for (fit in list(
    suppressWarnings(update(fit, . ~ . - bmi)),
    fused(both ~ age, trial, secondary = work, minimize = sleep)
  )) {
    expect_identical(numbers(fit, new), expected)
  }
  named <- read(cbind(a = y, b = -sleep, rested) ~ . - arm,
    trial[c("y", "sleep", "rested", "arm", "age")],
    minimize = c(a, b)
  )
  expect_identical(c(named$response$name, named$roles$secondary), c("a", "b", "rested"))
  expect_identical(c(named$designs$rule$names, named$roles$minimize), c("age", "a", "b"))
  expect_identical(named$table$b, -trial$sleep)
})

test_that("cbind(successes, failures) is not taken for two outcomes", {
  counts <- cbind(trial, k = 0:4, n = 5:8, m = 5:1)
  expect_refusal(read(cbind(k, n - k) ~ age, counts), "successes and failures")
  expect_refusal(read(cbind(k, m) ~ age, counts), "successes and failures")
  expect_match(read(cbind(k, n) ~ age, counts)$notes, "not taken as successes and failures")
})
