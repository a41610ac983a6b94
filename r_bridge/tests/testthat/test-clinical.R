needs_python()

trial <- withr::with_seed(3, within(trial, {
  time <- round(exp(y / 2), 2)
  dead <- rbinom(160, 1, 0.6)
}))
read <- function(formula, data = trial, ...) reading(formula, data, arm, seed = 1, ...)
labelled <- function(x, ...) structure(x, labels = c(...), class = "haven_labelled")

# Run the assignment that a message advises.
mended <- function(data, message) {
  eval(str2lang(sub("^.*?: (data\\$.*?)\\.( .*|$)", "\\1", message, perl = TRUE)))
  data
}
refusal <- function(code) conditionMessage(expect_error(code, class = "fitr_input_error"))

test_that("rows are not dropped because of their event", {
  blank <- transform(trial, time = ifelse(dead == 1, time, NA))
  expect_refusal(read(Surv(time, dead) ~ age, blank), "patients without an event")
  expect_refusal(read(y ~ age, blank, secondary = Surv(time, dead)), "patients without an event")
  late <- transform(trial, age = ifelse(dead == 1, NA, age))
  expect_refusal(read(Surv(time, dead) ~ age, late), "recorded after treatment")
  for (no in c("", NA)) {
    flagged <- transform(trial, flag = ifelse(dead == 1, "Y", no))
    formula <- Surv(time, flag == "Y") ~ age
    inputs <- read(formula, mended(flagged, refusal(read(formula, flagged))))
    expect_identical(inputs$table[[inputs$times[[1]][2]]], trial$dead == 1)
  }
  advice <- read(y ~ age + flag, flagged)$warnings
  expect_equal(read(y ~ age + flag, mended(flagged, advice))$table$flagY, trial$dead)
})

test_that("a censoring flag inside a condition is not taken for the event", {
  trial$CNSR <- (1 - trial$dead) * 1:2
  expect_match(read(Surv(time, CNSR > 0) ~ age, trial)$warnings, "Write CNSR == 0")
  expect_length(read(Surv(time, CNSR == 0) ~ age, trial)$warnings, 0)
})

test_that("value labels are used", {
  trial$status <- labelled(2 - trial$dead, Dead = 1, Alive = 2)
  expect_refusal(quick(Surv(time, status) ~ age, trial), "2 \\(Alive\\) as the event.*status == 1")
  expect_equal(
    coef(expect_no_warning(quick(Surv(time, status == 1) ~ age, trial))),
    coef(quick(Surv(time, dead) ~ age, trial))
  )
  trial$arm <- labelled(3 - as.double(trial$arm), Drug = 1, Placebo = 2)
  expect_warning(quick(data = trial, budget = 0.3), "2 \\(Placebo\\) as the treated.*control = 2")
  fit <- expect_no_warning(quick(data = trial, budget = 0.3, control = 2))
  expect_lte(mean(unclass(predict(fit)) == 1), 0.3)
  expect_match(fit$opening$Recommends, "arm = 1 (Drug) to", fixed = TRUE)
  trial$pain <- labelled(rep(1:5, 32), None = 1, `Don't know` = 5)
  expect_match(read(y ~ pain, trial)$warnings, "5 \\(Don't know\\) in rows 5, 10")
})

test_that("start-stop rows are refused, and the first of each patient's is not", {
  skip_if_not_installed("survival")
  cgd <- transform(survival::cgd, arm = treat)
  for (formula in c(Surv(tstop, status) ~ age, Surv((tstop - tstart) / 7, status) ~ age)) {
    expect_refusal(read(formula, cgd, groups = id), "Start-stop rows")
    expect_length(read(formula, cgd, subset = enum == 1)$warnings, 0)
  }
})

test_that("strays are named by R's rows", {
  trial$bmi[17] <- 260
  trial$site <- replace(as.character(trial$site), 21, "<b>east</b>")
  warnings <- read(y ~ bmi + site, trial[-(1:5), ])$warnings
  expect_match(warnings[1], "'<b>east</b>' in row 21,")
  expect_match(warnings[2], "260 in row 17,")
})

test_that("an outcome is refused as a cost, and minimize ignores spacing", {
  expect_refusal(quick(log(time) ~ age, trial, cost = time), "known before treatment")
  rate <- I(dead / time) ~ age
  expect_equal(coef(quick(rate, trial, minimize = "I(dead / time)")), -coef(quick(rate, trial)))
})

test_that("a flag is worded as one", {
  trial$y <- trial$y + 9 * (trial$arm == "drug") * (trial$dead - 0.3)
  expect_match(quick(y ~ dead, trial)$opening$Rule, "Give drug if dead is 1.", all = FALSE)
})

test_that("Latin-1 text is refused with a fix that works", {
  skip_if_not(l10n_info()[["UTF-8"]])
  data <- transform(trial, town = rep(c("Oslo", "Troms\xf8"), each = 80))
  data$town <- eval(str2lang(sub(".*or use (.*)\\.$", "\\1", refusal(read(y ~ town, data)))))
  expect_identical(c(read(y ~ town, data)$designs$rule$names), "townTroms\u00f8")
})
