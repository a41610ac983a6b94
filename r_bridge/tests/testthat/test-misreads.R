needs_python()

expect_warned <- function(code, pattern) expect_warning(code, pattern, class = "fitr_warning")

test_that("a limit on an arm that the alphabet chose is warned of, and control settles it", {
  named <- transform(trial, arm = as.character(arm))
  expect_warned(fit <- quick(data = named, budget = 0.2), "budget took 'placebo' as the treated")
  expect_match(summary(reopened(fit))$text, "budget took 'placebo'")
  expect_warned(quick(data = transform(named, arm = factor(arm)), cost = 1), "cost took 'placebo'")
  expect_silent(fit <- quick(data = named, budget = 0.2, control = "placebo"))
  expect_equal(coef(fit), coef(quick(budget = 0.2)))
  expect_lte(mean(predict(fit) == "drug"), 0.2)
  expect_equal(fitr_value(reopened(fit)), fitr_value(fit))
  expect_refusal(quick(control = "drug", treated = "drug"), "both 'drug'")
})

test_that("shortened names and positions mean what they always did", {
  expected <- coef(quick(cost = 0.5))
  short <- fitr(f = y ~ age + bmi, trial, "arm", co = 0.5, rec = "paper", lam = 0.01, seed = 1)
  expect_equal(coef(short), expected)
  cost <- 0.5
  expect_warned(fit <- quick(data = cbind(trial, cost = 9), cost = cost), "variable was used")
  expect_equal(coef(fit), expected)
  expect_refusal(quick(contrl = "drug"), "Unused argument: contrl")
})

test_that("freq_weights equals repeating the rows", {
  counted <- transform(trial, n = seq_len(160) %% 4, w = bmi / 20, ward = seq_len(160) %/% 4)
  counted$sleep[2] <- counted$ward[3] <- NA
  long <- counted[rep(seq_len(160), counted$n), ]
  formula <- y ~ poly(age, 2) + I(bmi > median(bmi)) + site
  expect_silent(fit <- quick(formula, counted, freq_weights = n, weights = w, groups = ward))
  expected <- quick(formula, long, weights = w, groups = ward)
  expect_equal(nobs(fit), nobs(expected))
  expect_equal(tidy(fit), tidy(expected), tolerance = 1e-10)
  expect_equal(fitr_gain(reopened(fit)), fitr_gain(expected), tolerance = 1e-10)
  expect_match(summary(fit)$text, "3 with missing values")
  expect_equal(scores(fit), scores(expected)[!duplicated(long$age[!is.na(long$ward)])])
  plain <- quick(data = counted, freq_weights = counted$n)
  new <- transform(make_trial(seed = 2), freq_weights = 2, patient = seq_len(160))
  expect_warned(twice <- fitr_value(quick(), new[rep(1:160, each = 2), ]), "only 160 different")
  expect_equal(fitr_value(quick(freq_weights = rep(1, 160)), new), twice)
  expect_length(predict(plain), 120)
  expect_refusal(quick(freq_weights = bmi), "not a count of patients")
  expect_refusal(quick(y ~ log(age), freq_weights = rep(1e12, 160)), "too much to fit in memory")
})

test_that("a table's Freq passed as weights is warned of", {
  cells <- as.data.frame(UCBAdmissions)
  fit <- function(...) quick(I(Admit == "Admitted") ~ Dept, cells, treatment = "Gender", ...)
  expect_warned(fit(weights = Freq), "look like counts.*freq_weights")
  expect_warned(counted <- fit(freq_weights = Freq), "'Gender' depends on 'Dept")
  expect_equal(nobs(counted), 4526)
})

test_that("a cost may differ by patient", {
  priced <- transform(trial, price = (bmi - 20) / 10)
  net <- transform(priced, y = y - price * (arm == "drug"))
  means <- trial$bmi / 10
  expected <- coef(quick(data = net, outcome_model = means - net$price / 2, propensity = 0.5))
  charged <- function(cost) {
    quick(data = priced, cost = cost, outcome_model = means, propensity = 0.5)
  }
  fit <- charged("price")
  expect_equal(coef(fit), expected)
  expect_equal(coef(charged(priced$price)), expected)
  expect_match(summary(reopened(fit))$text, "cost price \\(by patient")
  expect_equal(nobs(quick(cost = c(NA, priced$price[-1]))), 159)
  expect_silent(fitr_value(fit, make_trial(seed = 2)))
})

test_that("a code for missing is named once, with R's own rows", {
  coded <- trial
  coded$age[5] <- 999
  for (formula in c(y ~ age * site, y ~ log(age))) {
    found <- capture_warnings(quick(formula, coded, subset = -(1:2)))
    expect_length(found, 1)
    expect_match(found, "'age' has the value 999 in row 5,")
  }
  sleep <- list(z = c(-99, trial$sleep[-1]))
  expect_warned(quick(secondary = sleep, method = "sepl"), "'z' has the value -99")
  expect_silent(quick(y ~ ifelse(age == 999, 45, age), coded))
  fit <- quick()
  path <- fitr_save_rule(fit, withr::local_tempfile())
  expect_warned(predict(fit, coded[5, ]), "999 in row 5,")
  expect_warned(predict(fitr_load_rule(path), coded), "999 in row 5,")
  expect_warned(fitr_value(fit, coded[-1, ]), "999 in row 5,")
  expect_silent(predict(fit, data.frame(age = c(88, NA), bmi = NA)))
})

test_that("a patient in several rows is warned of", {
  merged <- merge(cbind(trial, who = 1:160), data.frame(visit = 1:4))
  expect_warned(quick(data = merged), "480 of 640 rows repeat")
  expect_silent(quick(data = merged, groups = who))
  merged$USUBJID <- paste0("p", merged$who)
  expect_warned(quick(I(y > 3) ~ smoker, merged), "only 160 different values of 'USUBJID'")
})

test_that("text inside a comparison gets the checks of a covariate", {
  said <- function(...) cbind(trial, said = rep_len(c("Yes", "No", ...), 160))
  expect_refusal(quick(I(said == "Yes") ~ age, said("yes ")), "'Yes' and 'yes '")
  expect_refusal(quick(y ~ I(said %in% c("Yes")), said("YES")), "'Yes' and 'YES'")
  expect_warned(quick(ifelse(said != "No", 1, 0) ~ age, said(".")), "text '\\.', which was counted")
  expect_silent(quick(I(tolower(trimws(said)) == "yes") ~ age, said("yes ", NA)))
  expect_refusal(quick(said ~ age, said()), 'said == "Yes"')
})

test_that("numbers that arrive as a factor are warned of", {
  expect_warned(quick(data = transform(trial, age = factor(round(age)))), "numbers as categories")
  scored <- cbind(trial, score = factor(rep_len(c(0:4, "ND"), 160)), mg = gl(4, 40, 160, 2^(1:4)))
  expect_warned(quick(y ~ score, scored), "numbers and the text 'ND'")
  expect_warned(quick(y ~ as.numeric(mg), scored), "positions of the factor's levels")
  expect_silent(quick(y ~ factor(score) + as.numeric(as.character(mg)) + as.numeric(stage), scored))
})

test_that("columns that are not covariates are named", {
  wide <- cbind(trial[c("y", "age", "arm")], w = trial$bmi, id = 160:1)
  expect_warned(quick(y ~ . - arm, wide, weights = w), "'id' .which looks.*'w' .the weights")
  expect_silent(quick(y ~ . - arm - w - id, wide, weights = w))
  cluster <- identity # as in the survival package
  wide$ward <- wide$id %/% 8
  expect_warned(quick(y ~ age + cluster(ward), wide), "pass groups = ward")
})

test_that("a single-precision value beside a cut is warned of", {
  dosed <- cbind(trial, dose = rep_len(c(0.1, 0.20000000298023224, 0.5), 160))
  expect_warned(quick(y ~ I(dose > 0.2), dosed), "0.2 stored in single precision")
  expect_silent(quick(y ~ I(round(dose, 6) > 0.2), dosed))
})

test_that("a message names the real cause", {
  expect_refusal(quick(groups = c("site", "stage")), "groups takes one column.*interaction")
  blank <- transform(trial, arm = ifelse(arm == "drug", "drug", NA))
  expect_refusal(quick(data = blank), "'arm' is missing in \\d+ rows")
  expect_refusal(quick(budget = trial$age), "^budget must be a finite number, not vector of 160")
})
