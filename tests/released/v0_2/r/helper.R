library(fitr)

stored <- function(...) file.path("..", "files", paste0(...))
read <- function(name, ...) read.csv(stored(name, ".csv"), na.strings = "", ...)

ARMS <- c("placebo", "low", "high")
THIRDS <- c(placebo = 1 / 3, low = 1 / 3, high = 1 / 3)
VALUE <- c("outcome", "policy", "estimate", "std_err", "ci_lower", "ci_upper")
SUBGROUPS <- c("group", "n", "outcome", "arm", VALUE[3:6])
CURVE <- c("share", "outcome", VALUE[3:6], "lottery")
SEQUENCES <- c(
  "all_drug_then_add", "all_drug_then_switch", "all_therapy_then_add", "all_therapy_then_switch"
)

# ../conftest.py describes these.
trial <- read("trial", stringsAsFactors = TRUE)
trial$arm <- factor(trial$arm, ARMS)
two <- droplevels(trial[trial$arm != "low", ])
new <- read("new")
complete <- new[!is.na(new$age), ]
smart <- read("smart", stringsAsFactors = TRUE)
smart_new <- read("smart-new")

# Columns, arguments and policies may be added after the released ones.
expect_starts <- function(found, released) {
  expect_identical(as.character(head(found, length(released))), as.character(released))
}

# A later release may have more to warn about.
quietly <- function(code) suppressWarnings(code, classes = "fitr_warning")

test_quietly <- function(description, code) {
  test <- bquote(test_that(.(description), {
    quietly(.(substitute(code)))
  }))
  eval(test, parent.frame())
}

# An export, or the method that is named "generic class".
public <- function(name) {
  parts <- strsplit(name, " ")[[1]]
  if (length(parts) == 1) {
    return(getExportedValue("fitr", name))
  }
  home <- if (parts[1] == "autoplot") asNamespace("ggplot2") else globalenv()
  getS3method(parts[1], parts[2], envir = home)
}

# What a saved fit gives whether or not it was asked before it was saved.
rule_of <- function(fit, patients, linear = TRUE) {
  list(
    scores = predict(fit, type = "score"), treatments = predict(fit),
    new_scores = predict(fit, patients, type = "score"), new_treatments = predict(fit, patients),
    coef = if (linear) coef(fit), nobs = nobs(fit), glance = glance(fit), tuning = fit$tuning,
    trust = fit$trust, cv_results = fit$cv_results, seed = fit$seed
  )
}

# What it keeps once it has been asked.
results_of <- function(fit, linear = TRUE) {
  test <- fitr_test_heterogeneity(fit)
  list(
    text = summary(fit)$text, tidy = tidy(fit, conf.int = TRUE),
    vcov = if (linear) vcov(fit), confint = if (linear) confint(fit),
    value = fitr_value(fit), aipw = fitr_value(fit, estimator = "aipw", level = 0.9),
    gain = fitr_gain(fit), agreement = fitr_agreement(fit), effects = effects(fit),
    subgroups = fitr_subgroups(fit), curve = fitr_benefit_curve(fit),
    test = c(unname(test$statistic), test$p.value)
  )
}
