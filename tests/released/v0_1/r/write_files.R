# How the R files in ../files were made. It runs only on fitr 0.1.0, from this folder.

library(fitr)
stopifnot(packageVersion("fitr") == "0.1.0")
options(keep.source = FALSE)
trial <- read.csv("../files/trial.csv", stringsAsFactors = TRUE)
trial$arm <- relevel(trial$arm, "placebo")
trial$stage <- as.ordered(trial$stage)
trial$bmi[3] <- NA
new <- read.csv("../files/new.csv")
complete <- na.omit(new)
cutoff <- 45
older <- function(data) ifelse(data$age > cutoff, "drug", "placebo")

makers <- list(
  linear = function() {
    fitr(y ~ splines::ns(age, 3) + poly(dose, 2) + site * smoker + stage + I(bmi > cutoff - 18),
      trial, "arm",
      secondary = c("sleep", "pain"), minimize = "pain", secondary_rules = list(guide = older),
      propensity = 0.5, na.action = na.exclude, seed = 1
    )
  },
  gaussian = function() {
    fitr(y ~ age + log(dose) + site, trial, "arm",
      secondary = "sleep", kernel = "gaussian", rank = 15, method = "intl", seed = 2
    )
  },
  paper = function() {
    fitr(y ~ scale(age) + bmi + I(2 * bmi), trial, "arm",
      secondary = "sleep", recipe = "paper", lam = 0.01, mu = c(0, 0.1), kappa = 1,
      propensity = ~age, weights = weight, groups = ward, cost = 0.1, budget = 0.3, seed = 3
    )
  }
)

for (name in names(makers)) {
  fit <- makers[[name]]()
  bare <- unserialize(serialize(fit, NULL)) # a copy to which nothing has been reported
  linear <- name != "gaussian"
  always <- list(
    scores = predict(fit, type = "score"), treatments = predict(fit),
    new_scores = predict(fit, new, type = "score"), new_treatments = predict(fit, new),
    coef = if (linear) coef(fit), nobs = nobs(fit), glance = glance(fit), tuning = fit$tuning,
    cv_results = fit$cv_results, agreement = fitr_agreement(fit, complete),
    new_value = if (name == "linear") fitr_value(fit, complete)
  )
  reported <- list(
    text = summary(fit)$text, tidy = tidy(fit, conf.int = TRUE),
    vcov = if (linear) vcov(fit), confint = if (linear) confint(fit),
    value = fitr_value(fit), aipw = fitr_value(fit, estimator = "aipw", level = 0.9),
    gain = fitr_gain(fit), agreement = fitr_agreement(fit), path = fitr_fusion_path(fit)
  )
  saveRDS(bare, sprintf("../files/fit-%s-bare.rds", name))
  saveRDS(fit, sprintf("../files/fit-%s-reported.rds", name))
  saveRDS(list(always = always, reported = reported), sprintf("../files/fit-%s-expected.rds", name))
}

fit <- fitr(y ~ age + stage + site:smoker, trial, "arm", penalty = "l2", seed = 4)
fitr_save_rule(fit, "../files/rule-from-r.json")
writeLines(sprintf("%.17g", predict(fit, new, type = "score")), "../files/rule-from-r-scores.txt")

methods <- getNamespaceInfo("fitr", "S3methods")[, 3]
names <- sort(c(setdiff(getNamespaceExports("fitr"), c("augment", "glance", "tidy")), unlist(methods)))
signatures <- lapply(mget(names, asNamespace("fitr")), function(f) vapply(formals(f), deparse1, ""))
dput(signatures, "../files/signatures.R")
