needs_python()

study <- make_study(1)
fit <- fitr(y ~ log(age) + bmi, study, "arm", subset = clinic > 5, na.action = na.exclude,
  secondary = "sleep", method = "sepl", lam = 0.05, seed = 1
)

test_that("by is a name, an expression or a vector, on the rows that were used", {
  used <- study[study$clinic > 5 & !is.na(study$y + study$bmi), ]
  expected <- fitr_subgroups(fit, site)
  expect_identical(unique(expected$group), factor(levels(study$site), levels(study$site)))
  expect_identical(expected$n[expected$outcome == "y"], as.vector(table(used$site)))
  expect_identical(unique(expected$arm), factor("drug", levels(study$arm)))
  column <- "site"
  outside <- study$site
  expect_identical(fitr_subgroups(fit, "site"), expected)
  expect_identical(fitr_subgroups(fit, column), expected)
  expect_identical(fitr_subgroups(fit, outside), expected)
  expect_identical(fitr_subgroups(fit, used$site), expected)
  expect_identical(fitr_subgroups(fit, study$site[study$clinic > 5]), expected)
  expect_identical(fitr_subgroups(fit, replace(outside, age < 0, NA)), expected)
  site <- rev(outside) # a column comes first
  expect_identical(fitr_subgroups(fit, site), expected)
  expect_identical(lapply("site", function(age) fitr_subgroups(fit, age))[[1]], expected)
  expect_identical((function(age) fitr_subgroups(fit, age))(site), expected)
  halves <- fitr_subgroups(fit, age > median(age))
  expect_identical(unique(halves$group), c(FALSE, TRUE))
  expect_lte(diff(range(halves$n)), 1)
  expect_identical(unique(fitr_subgroups(fit, sex)$group), c("F", "M", NA))
})

test_that("by refuses what is not known before treatment, and what it cannot read", {
  expect_refusal(fitr_subgroups(fit, arm), "\"arm\" is the treatment")
  expect_refusal(fitr_subgroups(fit, y > 2), "\"y\" is an outcome")
  expect_refusal(fitr_subgroups(fit, study$sleep > 0), "\"sleep\" is an outcome")
  expect_refusal(fitr_subgroups(fit, age), "\"age\" has \\d+ levels.*cut\\(")
  expect_refusal(fitr_subgroups(fit, sexx), "no column 'sexx'.*'sex'")
  expect_refusal(fitr_validate(fit, c("sex", "site")), "interaction")
  expect_refusal(fitr_subgroups(fit, list(sex, arm)), "\"arm\" is the treatment")
  expect_refusal(fitr_subgroups(fit, 1:7), "7 values, but the fit's data has 360 rows")
})

test_that("a reopened fit takes other columns only from the same patients", {
  fresh <- function() {
    copy <- reopened(fit)
    copy$reported <- new.env()
    copy
  }
  expected <- fitr_subgroups(fit, smoker)
  original <- study
  expect_equal(fitr_subgroups(fresh(), smoker), expected, tolerance = 1e-10)
  study <- original[order(original$age), ] # which keeps the rows' names
  expect_identical(fitr_subgroups(fit, smoker), expected)
  row.names(study) <- NULL
  expect_refusal(fitr_subgroups(fresh(), smoker), "has changed since")
  expect_refusal(fitr_subgroups(fit, smoker, study), "must be the data of the fit")
  study <- NULL
  expect_refusal(fitr_subgroups(fresh(), "smoker"), "was not found")
  expect_identical(fitr_subgroups(reopened(fit), smoker, original), expected)
  expect_identical(fitr_subgroups(reopened(fit), smoker), expected) # it was asked for before saving
})

test_that("effects have the rows of predict(), and the test is an htest", {
  expect_named(effects(fit), c("y", "sleep"))
  expect_identical(is.na(effects(fit)$y), is.na(predict(fit)))
  expect_identical(row.names(effects(fit)), row.names(study)[study$clinic > 5])
  expect_identical(dim(effects(fit, study[0, ])), c(0L, 2L))
  expect_identical(effects(fit, study[8, ]), effects(fit, study)[8, ])
  expect_output(print(fitr_test_heterogeneity(fit)), "effect of arm on y.*p-value = 1e-04")
})

for (kind in c("linear", "gaussian")) {
  test_that(paste("a", kind, "fit in format 1 tells who gains"), {
    saved <- readRDS(file.path(FIXTURES, paste0(kind, "-format-1.rds")))
    old <- saved$fit
    suppressWarnings({
      expect_identical(sum(fitr_subgroups(old, bmi > 26)$n) %% nobs(old), 0L)
      expect_identical(nrow(effects(old)), length(predict(old)))
      expect_identical(nrow(effects(old, saved$new)), nrow(saved$new))
      expect_true(is.finite(fitr_test_heterogeneity(old)$p.value))
      expect_identical(range(fitr_benefit_curve(old)$share), c(0, 1))
    })
    expect_match(fitr_describe(old)[2], "bmi")
  })
}

test_that("a rule in words is over levels, and gives the rule's own scores", {
  data <- make_study(2)
  contrasts(data$site) <- contr.sum(3)
  fit <- quick(y ~ stage * bmi + site + smoker, data, missing = "impute")
  words <- fitr_describe(fit)
  expect_no_match(c(words, fit$opening$Rule), "\\.L|\\.Q|site[12]")
  code <- gsub("\\((\\w+) is missing\\)", "0", sub("Score =", "", words[2]))
  code <- gsub("\\((\\w+) is (\\w+)\\)", "(\\1 == '\\2')", code)
  known <- !is.na(data$bmi)
  expect_equal(eval(str2lang(code), data)[known], scores(fit, data)[known], tolerance = 1e-4)
  path <- withr::local_tempfile(fileext = ".json")
  expect_identical(fitr_describe(fitr_load_rule(fitr_save_rule(fit, path))), words)

  data$y <- data$y + 5 * (data$arm == "drug") * ifelse(data$stage == "II", 1, -1)
  expect_identical(
    unclass(fitr_describe(quick(y ~ stage, data))),
    c("Give placebo if stage is I or III.", "Give drug if stage is II.")
  )
  smooth <- quick(y ~ poly(age, 2) + stage, data, kernel = "gaussian", rank = 10)
  expect_match(fitr_describe(smooth)[2], "function of age and stage \\(")
  tree <- fitr(y ~ age + stage, data, "arm", depth = 1, seed = 1)
  expect_identical(unclass(fitr_describe(tree)), sub(": \\d+ patients", "", tree$leaves))
})
