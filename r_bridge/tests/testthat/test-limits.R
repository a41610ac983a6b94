# Caps on harm, and arms that some patients may not have.
needs_python()

jobs <- lapply(cases(1:3), function(seed) {
  arms <- if (seed %% 2 == 0) 3 else 2
  arguments <- withr::with_seed(seed, without_nulls(list(
    formula = paste(if (seed %% 3 == 0) "Surv(time, dead)" else "y", "~ age + bmi + site"),
    treatment = "arm", control = "placebo", secondary = "sleep", minimize = "sleep",
    max_harm = list(sleep = 0.02), allowed = list(drug = "(bmi < 29) | (sex == 'F')"),
    groups = maybe("clinic"), weights = maybe("w"), missing = if (seed %% 3 == 1) "impute",
    cost = maybe(0.1), budget = maybe(0.4), depth = if (seed %% 4 == 2) 2, seed = seed,
    cv = 2, repeats = 1
  )))
  list(
    kind = "limits", arguments = arguments, data = make_study(seed, arms),
    new = make_study(100 + seed, arms)
  )
})
theirs <- in_python(jobs)

for (k in seq_along(jobs)) {
  job <- jobs[[k]]
  test_that(paste("limits give Python's numbers with seed", job$arguments$seed), {
    ours <- suppressWarnings(classes = "fitr_warning", {
      fit <- reopened(do.call(fitr, c(job$arguments, list(data = job$data))))
      parts <- Filter(is.double, fitr_explain(fit, job$new))
      without_nulls(list(
        scores = pmax(predict(fit, job$new, "score"), -1e9), gain = fitr_gain(fit),
        frontier = fitr_frontier(fit, caps = c(0.02, 0.1)),
        new_value = fitr_value(fit, job$new), parts = if (!is_tree(fit)) pmax(as.matrix(parts), -1e9)
      ))
    })
    expect_tables(ours, theirs[[k]])
  })
}

test_that("a condition means what R makes of it, however it is written", {
  limit <- 27
  sites <- levels(trial$site)[1:2]
  may <- with(trial, !(bmi > limit) & site %in% sites | age^2 < 900)
  trial$may <- may
  trial$y <- trial$y + 20 * (trial$arm == "drug")
  learn <- function(...) fitr(y ~ age + bmi, trial, treatment = arm, seed = 1, ...)
  held <- list(drug = ~ !(bmi > limit) & site %in% sites | age^2 < 900)
  fits <- list(
    learn(allowed = held), learn(allowed = c(drug = "may")),
    learn(allowed = list(drug = !(bmi > limit) & site %in% sites | age^2 < 900))
  )
  for (fit in fits) expect_identical(predict(fit, trial) == "drug", may)

  rule <- fitr_load_rule(fitr_save_rule(fits[[1]], withr::local_tempfile(fileext = ".json")))
  expect_identical(predict(rule, trial) == "drug", may)
  expect_match(toString(fitr_describe(rule)), "Never give drug unless not (bmi > 27)", fixed = TRUE)
  expect_error(learn(allowed = list(drug = trial$may)), class = "fitr_input_error")
  expect_error(learn(allowed = ~ bmi < 30), "names each entry", class = "fitr_input_error")
})

test_that("a filled covariate does not allow an arm", {
  trial$y <- trial$y + 20 * (trial$arm == "drug")
  fit <- fitr(y ~ bmi + site, trial, arm, missing = "impute", allowed = list(drug = bmi > 22))
  new <- data.frame(bmi = c(30, NA), site = trial$site[1])
  expect_identical(as.character(predict(fit, new)), c("drug", "placebo"))
})

test_that("print() reports the harm, and a restricted fit can be judged and drawn", {
  learn <- function(data, ...) {
    fitr(y ~ age + bmi, data, arm, secondary = sleep, minimize = sleep, seed = 1, repeats = 1, ...)
  }
  fit <- learn(trial, max_harm = c(sleep = 0.01), allowed = list(drug = ~ bmi < 29))
  expect_match(paste(trimws(capture.output(fit)), collapse = " "), "The cap on harm is 0.01")
  other <- make_trial(300, 5)
  check <- fitr_evaluate(y ~ age + bmi, other, treatment = arm, rules = list(ours = fit))
  expect_equal(fitr_value(check)$estimate[1], fitr_value(fit, other)$estimate[1])
  withr::local_pdf(NULL)
  expect_identical(plot(fit, "frontier", caps = 0.01), fitr_frontier(fit, caps = 0.01))
  shown <- plot(fit, "boundary")
  expect_true(all(shown$bmi[shown$.treatment == "drug"] < 29))
})
