needs_python()

study <- make_study(1)
fit <- fitr(y ~ age + bmi, study, "arm", na.action = na.exclude, lam = 0.05, repeats = 1, seed = 1)

PYTHON_ANSWERS <- "
import pandas as pd, fitr
data = pd.read_csv('study.csv')
res = fitr.fit('y ~ age + bmi', data, treatment='arm', treated='drug', lam=0.05, repeats=1, seed=1)
res.expected(data[:20], alpha=0.1).to_csv('expected.csv', index=False)
res.held_out().to_csv('held_out.csv', index=False)
res.calibration(3).to_csv('calibration.csv', index=False)
res.subgroups({'smoker': 'smoker', 'older': data.age > 45}).to_csv('groups.csv', index=False)
"

test_that("the answers for one patient are Python's", {
  withr::local_dir(withr::local_tempdir())
  write.csv(study, "study.csv", row.names = FALSE)
  run_in("python", PYTHON_ANSWERS)
  ours <- list(
    expected = fitr_expected(fit, study[1:20, ], level = 0.9)[-1],
    held_out = na.omit(fitr_held_out(fit)), calibration = fitr_calibration(fit, 3),
    groups = fitr_subgroups(fit, list(smoker, older = age > 45))
  )
  for (name in names(ours)) {
    theirs <- read.csv(paste0(name, ".csv"))
    expect_named(ours[[name]], names(theirs))
    numbers <- names(Filter(is.numeric, ours[[name]]))
    expect_equal(ours[[name]][numbers], theirs[numbers], tolerance = 1e-6, ignore_attr = TRUE)
  }
})

test_that("they have the rows of predict(), and the treatment's own labels", {
  found <- fitr_expected(fit)
  expect_identical(found$row, rep(row.names(study), each = 2))
  expect_identical(unique(found$arm), factor(levels(study$arm), levels(study$arm)))
  expect_identical(found$effect[found$arm == "drug"], effects(fit)$y)
  used <- study[!is.na(predict(fit)), ]
  expect_equal(fitr_expected(fit, used), na.omit(found), ignore_attr = TRUE)
  expect_identical(dim(fitr_expected(fit, study[0, ])), c(0L, 10L))
  held_out <- fitr_held_out(fit)
  expect_identical(row.names(held_out), row.names(study))
  expect_identical(is.na(held_out$recommendation), is.na(predict(fit)))
  expect_identical(levels(held_out$recommendation), levels(study$arm))
  expect_refusal(fitr_calibration(fit, 1), "groups must be")
})

test_that("groups made from the fit are warned of each time, and not drawn as held out", {
  quartile <- cut(effects(fit)$y, quantile(effects(fit)$y, na.rm = TRUE), include.lowest = TRUE)
  for (again in 1:2) {
    expect_length(grep("fitr_calibration", capture_warnings(fitr_subgroups(fit, quartile))), 1)
  }
  expect_warning(text <- written(plot(fit, "subgroups", by = predict(fit)))$text, "recommendations")
  expect_no_match(text, "held out")
  expect_no_warning(fitr_subgroups(fit, age > 45))
})

test_that("several columns and the calibration are drawn", {
  both <- fitr_subgroups(fit, c("sex", "site"))
  expect_identical(unique(both$by), c("sex", "site"))
  expect_equal(both$p_interaction[both$by == "site"], fitr_subgroups(fit, site)$p_interaction)
  expect_identical(fitr_subgroups(fit, list(sex, site)), both)
  text <- written(plot(fit, "subgroups", by = list(sex, site)))$text
  expect_length(grep("^interaction p", text), 2)
  drawn <- withr::with_pdf(NULL, plot(fit, "calibration", groups = 3))
  expect_identical(drawn, fitr_calibration(fit, 3))
})
