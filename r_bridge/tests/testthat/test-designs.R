# Several arms, censored times and filled gaps, each against Python's own fit.
needs_python()

wide <- within(make_trial(180), {
  rx <- factor(rep(c("none", "low", "high"), 60), c("none", "low", "high"))
  y <- y + (rx == "high") * (age - 45) / 10
  time <- round(exp(y), 1)
  status <- rep(c(2, 2, 1, 2), 45)
  price <- bmi / 100
})

# The numbers in an expression of `res`, Python's fit with these arguments to the same `data`.
in_python <- function(data, arguments, expression) {
  path <- withr::local_tempfile(fileext = ".csv")
  write.csv(data, path, row.names = FALSE, quote = FALSE)
  reticulate::py_run_string(local = TRUE, paste0(
    "import fitr, numpy, pandas\n",
    "data = pandas.read_csv(", deparse(path), ")\n",
    "data['site'] = pandas.Categorical(data['site'], ['north', 'east', 'west'])\n",
    "data['rx'] = pandas.Categorical(data['rx'], ['none', 'low', 'high'])\n",
    "res = fitr.fit(data=data, seed=1, lam=0.02, ", arguments, ")\n",
    "found = []\n",
    "for one in (", expression, "): found += numpy.ravel(one, 'F').tolist()"
  ))$found
}

in_r <- function(formula, data, ...) fitr(formula, data, seed = 1, lam = 0.02, ...)

test_that("three arms give Python's numbers, by arm", {
  fit <- in_r(y ~ age + site + price, wide, "rx",
    propensity = c(low = 1 / 3, high = 1 / 3), cost = list(low = 0.1, high = "price")
  )
  expect_equal(
    c(coef(fit), scores(fit), sqrt(diag(vcov(fit))), fitr_value(fit)$estimate),
    in_python(wide,
      "formula='y ~ age + site + price', treatment='rx', propensity={'low': 1/3, 'high': 1/3},
       cost={'low': 0.1, 'high': 'price'}",
      "res.params, res.decision_function(), res.bse, res.value()['estimate']"
    ),
    tolerance = 1e-8, ignore_attr = TRUE
  )
  expect_identical(colnames(coef(fit)), c("low", "high"))
  expect_identical(rownames(confint(fit, "high:age")), "high:age")
  expect_identical(tidy(fit)$arm, rep(c("low", "high"), each = 5))
  best <- levels(wide$rx)[apply(cbind(0, scores(fit)), 1, which.max)]
  expect_identical(predict(fit), factor(best, levels(wide$rx)))
  expect_identical(vcov(reopened(fit)), vcov(fit))
  path <- fitr_save_rule(fit, withr::local_tempfile())
  expect_equal(scores(fitr_load_rule(path), wide), scores(fit))
  expect_identical(dim(scores(fit, wide[0, ])), c(0L, 2L))
  expect_identical(is.na(predict(fit, within(wide[1:2, ], age[1] <- NA))), c(TRUE, FALSE))

  limited <- in_r(y ~ age, wide, "rx", control = "low", budget = c(high = 0.1))
  expect_lte(mean(predict(limited) == "high"), 0.1)
  expect_refusal(in_r(y ~ age, wide, "rx", treated = "low"), "`control`")
  expect_refusal(in_r(y ~ age, wide, "rx", cost = c(hihg = 1)), "'hihg', which is not one of")
  expect_warning(in_r(y ~ age, within(wide, age[rx == "low"] <- NA), "rx"), "rx = 'low' is left")
})

test_that("a propensity formula gives Python's balance", {
  fit <- in_r(y ~ age, wide, "rx", propensity = ~ bmi + site, depth = 1, repeats = 1)
  lines <- strsplit(summary(fit)$text, "\n")[[1]]
  shown <- read.table(text = lines[grep("^Balance", lines) + 4:8])
  expect_setequal(shown[[1]], c("age", "bmi", paste0("site", levels(wide$site))))
  expect_equal(c(shown[[2]], shown[[3]]), in_python(wide,
    "formula='y ~ age', treatment='rx', propensity='~ bmi + site', depth=1, repeats=1",
    "[numpy.array(res.summary().tables[-1].data)[2:, 1:].astype(float)]"
  ))
})

test_that("censored times give Python's numbers, and Python's refusals", {
  fit <- in_r(survival::Surv(time, status) ~ age, wide, "arm",
    secondary = "Surv(bmi / 2, smoker)", horizon = 11, method = "sepl"
  )
  expect_equal(
    c(coef(fit), fitr_value(fit, wide[-1, ])$estimate),
    in_python(wide,
      "formula='Surv(time, status) ~ age', treatment='arm', control='placebo', horizon=11,
       secondary='Surv(bmi / 2, smoker)', method='sepl'",
      "res.params, res.value(data[1:])['estimate']"
    ),
    tolerance = 1e-8, ignore_attr = TRUE
  )
  expect_refusal(quick(Surv(time, cause) ~ age, cbind(wide, cause = 0:2)), "competing risks")
  expect_refusal(quick(Surv(bmi, time, status) ~ age, wide), "Start-stop rows")
  expect_refusal(quick(Surv(time, status) ~ age + status, wide), "'status' is among")
})

test_that("gaps are filled as in Python, and in a rule file", {
  gappy <- within(wide, age[1:20] <- site[15:30] <- bmi[40] <- NA)
  fit <- in_r(y ~ age * site + bmi, gappy, "arm", missing = "impute")
  new <- within(wide[1:3, ], age[1] <- site[1:2] <- bmi[3] <- NA)
  expect_equal(
    c(coef(fit), scores(fit)),
    in_python(gappy,
      "formula='y ~ age * site + bmi', treatment='arm', control='placebo', missing='impute'",
      "res.params, res.decision_function()"
    ),
    tolerance = 1e-7, ignore_attr = TRUE
  )
  expect_identical(tail(names(coef(fit)), 2), c("missing(age)", "missing(site)"))
  expect_false(anyNA(predict(fit, new)))
  curved <- quick(y ~ splines::ns(age, 2) + site, gappy, missing = "impute")
  expect_warning(blank <- scores(curved, data.frame(age = NA, site = NA)), "Every covariate")
  expect_equal(blank, suppressWarnings(scores(curved, new))[1])
  for (fit in list(fit, quick(y ~ stage * age + site:smoker, gappy, missing = "impute"))) {
    path <- fitr_save_rule(fit, withr::local_tempfile())
    expect_equal(scores(fitr_load_rule(path), new), scores(fit, new))
  }
})

test_that("R's ways to write a study give Python's numbers, in random combinations", {
  skip_if_not_installed("survival")
  plain <- within(wide, {
    good <- as.numeric(y > median(y))
    ward <- rep(1:45, each = 4)
    count <- rep(1:2, 90)
    age[1:12] <- sleep[10:20] <- NA
  })
  plain[] <- lapply(plain, function(x) if (is.double(x)) round(x * 64) / 64 else x) # exact as text
  data <- within(plain, {
    good <- factor(good, labels = c("no", "yes"))
    os <- survival::Surv(time, status)
  })
  # Each choice is R's arguments, and then Python's.
  choices <- list(
    list(
      list(
        alist(os ~ age + site, horizon = 9), "formula='Surv(time, status) ~ age + site', horizon=9"
      ),
      list(
        alist(cbind(good, sleep) ~ age + site, minimize = c(good, sleep), mu = 0.3),
        "formula='good ~ age + site', secondary='sleep', minimize=['good', 'sleep'], mu=0.3"
      ),
      list(
        alist(y ~ age + site, secondary = list(a = os, b = good), horizon = 9, mu = 0.3),
        "formula='y ~ age + site', secondary=['Surv(time, status)', 'good'], horizon=9, mu=0.3"
      )
    ),
    list(
      list(alist(treatment = rx), "treatment='rx'"),
      list(alist(treatment = arm == "drug"), "treatment='arm', control='placebo'")
    ),
    list(
      list(alist(groups = ward), "groups='ward'"), list(alist(weights = bmi), "weights='bmi'"),
      list(alist(freq_weights = count), "freq_weights='count'")
    ),
    list(list(alist(cost = price / 1), "cost='price'"), list(alist(budget = 0.4), "budget=0.4")),
    list(list(alist(missing = "impute"), "missing='impute'"), list(list(), "missing='drop'"))
  )
  withr::local_seed(1)
  picks <- lapply(choices, function(options) sample(rep_len(options, 4)))
  for (i in 1:4) {
    chosen <- lapply(picks, `[[`, i)
    in_words <- toString(vapply(chosen, `[[`, "", 2))
    arguments <- c(do.call(c, lapply(chosen, `[[`, 1)), data = quote(data))
    fit <- suppressWarnings(do.call(in_r, arguments))
    expect_equal(
      c(coef(fit), fitr_value(fit)$estimate),
      in_python(plain, in_words, "res.params, res.value()['estimate']"),
      tolerance = 1e-9, ignore_attr = TRUE, info = in_words
    )
  }
})
