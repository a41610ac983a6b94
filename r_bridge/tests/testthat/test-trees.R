needs_python()

stepped <- make_trial(400)
stepped$age <- 10 * round(stepped$age / 10)
withr::with_seed(3, {
  older <- stepped$age > 45
  gains <- ifelse(older, stepped$stage != "II", stepped$smoker)
  stepped$y <- (stepped$arm == "drug") * (4 * gains - 2) + rnorm(400, sd = 0.3)
})

tree <- function(formula = y ~ age + bmi + stage + smoker + site, data = stepped, ...) {
  fitr(formula, data, "arm", depth = 2, lam = 0.5, seed = 1, ...)
}

fit <- tree()

test_that("a tree splits an ordered factor as a set, and prints in the data's own terms", {
  expect_identical(predict(fit) == "drug", gains)
  printed <- paste(trimws(capture.output(print(fit))), collapse = " ")
  expect_match(printed, paste0("stage is I or III: ", sum(older & gains), " patients"))
  expect_match(printed, paste0("smoker is false: ", sum(!older & !gains), " patients"))
  expect_match(summary(fit)$text, "stage is II")
  expect_identical(tidy(fit)$term, c("age", "bmi", "stage", "smoker", "site"))
  expect_identical(fit$tuning[c("depth", "min_leaf")], list(depth = 2, min_leaf = 20))
  expect_refusal(coef(fit), "A tree has no coefficients")
  expect_refusal(tree(kernel = "gaussian"), "belongs to a rule that is a score")
})

test_that("a new patient needs only the columns that the tree asks about", {
  brief <- stepped[c("age", "stage", "smoker")]
  expect_identical(predict(fit, brief), predict(fit))
  expect_identical(predict(fit, cbind(brief, site = "unseen", bmi = NA)), predict(fit))
  expect_refusal(predict(fit, brief[-1]), "'age'")
  single <- tree(min_leaf = 300)
  path <- withr::local_tempfile()
  fitr_save_rule(single, path)
  for (rule in list(single, fitr_load_rule(path))) {
    expect_identical(as.character(predict(rule, data.frame(id = 1:2))), rep("drug", 2))
  }
})

test_that("the tree is Python's, under either recipe and with gaps", {
  withr::local_dir(withr::local_tempdir())
  data <- stepped
  data$bmi <- round(data$bmi)
  data$y <- round(64 * data$y) / 64
  data$age[1:30] <- data$stage[25:60] <- NA
  utils::write.csv(data, "trial.csv", row.names = FALSE)
  run_in("python", c(
    "import fitr, pandas",
    "data = pandas.read_csv('trial.csv')",
    "for recipe in ('auto', 'paper'):",
    "    fitr.fit('y ~ age + bmi + stage + smoker', data, treatment='arm', treated='drug', seed=1,",
    "             depth=2, lam=0.5, missing='impute', recipe=recipe).rule.save(recipe)"
  ))
  for (recipe in c("auto", "paper")) {
    ours <- tree(y ~ age + bmi + stage + smoker, data, missing = "impute", recipe = recipe)
    fitr_save_rule(ours, "ours")
    theirs <- fitr_load_rule(recipe)
    expect_equal(scores(ours), scores(theirs, data), tolerance = 1e-8)
    expect_identical(scores(fitr_load_rule("ours"), data), scores(ours))
    expect_identical(sub(": [0-9]+ patients", "", ours$leaves), theirs$description)
    expect_no_warning(gain <- fitr_gain(reopened(ours)))
    expect_identical(gain, fitr_gain(ours))
  }
})

test_that("Python is told which columns are one factor, whatever the rule and the contrasts", {
  groups <- function(formula) {
    fit <- quick(formula, stepped)
    lapply(fit$state$inputs$designs$rule$factors, function(columns) sort(unclass(columns)))
  }
  expect_identical(groups(y ~ age * site + stage + smoker), list(
    c("siteeast", "sitenorth", "sitewest"), c("stageI", "stageII", "stageIII")
  ))
  expect_identical(groups(y ~ age + factor(bmi > 26)), list("factor(bmi > 26)TRUE"))
})

test_that("only a computed term that the tree asks about keeps it from a file", {
  path <- withr::local_tempfile()
  fitr_save_rule(tree(y ~ age + splines::ns(bmi, 2) + stage + smoker), path)
  expect_identical(as.character(predict(fitr_load_rule(path), stepped)) == "drug", gains)
  computed <- tree(y ~ log(age) + stage + smoker)
  expect_match(computed$leaves, "log(age) is", fixed = TRUE)
  expect_refusal(fitr_save_rule(computed, path), "log\\(age\\) is computed by R")
})
