# How the R files in ../files were made. It runs only on fitr 0.2.0, from this folder, after
# write_files.py.

source("helper.R")
stopifnot(packageVersion("fitr") == "0.2.0")
options(keep.source = FALSE)
pdf(NULL)
keep <- function(object, name, kind) saveRDS(object, stored(name, "-", kind, ".rds"), compress = "xz")

makers <- list(
  arms = function() {
    fitr(y ~ age + bmi + site + I(2 * bmi), trial, arm,
      secondary = pain, minimize = pain, propensity = THIRDS, seed = 1
    )
  },
  gaussian = function() {
    fitr(y ~ age + site, trial, arm, kernel = "gaussian", rank = 12, control = "low", seed = 2)
  },
  tree = function() fitr(relief ~ age + bmi + site + smoker, two, arm, depth = 3, seed = 3),
  censored = function() {
    fitr(Surv(time, event) ~ age + bmi, two, arm,
      secondary = y, horizon = 5, propensity = 0.5, seed = 4
    )
  },
  imputed = function() {
    fitr(later ~ age + log(chol) + diet, two, arm, missing = "impute", penalty = "l2", seed = 5)
  },
  budget = function() {
    fitr(y ~ age + price, trial, arm,
      cost = list(low = 0.1, high = price), budget = c(high = 0.2), freq_weights = count, seed = 6
    )
  }
)

# Each is made twice, so that the bare and the reported file are not one fit to Python.
for (name in names(makers)) {
  keep(makers[[name]](), paste0("fit-", name), "bare")
  fit <- makers[[name]]()
  linear <- !name %in% c("gaussian", "tree")
  expected <- list(rule = rule_of(fit, new, linear), reported = results_of(fit, linear))
  if (name == "arms") expected$new_value <- fitr_value(fit, complete)[VALUE[1:3]]
  if (name == "arms") expected$path <- fitr_fusion_path(fit)
  if (name == "arms") expected$by_site <- fitr_subgroups(fit, site, level = 0.9)
  if (name == "censored") expected$survival <- plot(fit, "survival")
  keep(fit, paste0("fit-", name), "reported")
  keep(expected, paste0("fit-", name), "expected")
}

make <- function() fitr_joint(cbind(y, pain) ~ age + bmi, two, arm, minimize = pain, seed = 7)
keep(make(), "joint", "bare")
fits <- make()
expected <- lapply(fits, function(fit) list(rule = rule_of(fit, new), reported = results_of(fit)))
keep(fits, "joint", "reported")
keep(expected, "joint", "expected")

make <- function() {
  fitr_stages(y, smart, secondary = pain, minimize = pain, seed = 8, list(
    fitr_stage(~ age + bmi, first, propensity = 0.5, depth = 1),
    fitr_stage(~ first + week6, second, propensity = 0.5, eligible = again == 1)
  ))
}
keep(make(), "sequence", "bare")
fit <- make()
expected <- list(
  first = rule_of(fit$stages[[1]], smart_new, linear = FALSE),
  last = rule_of(fit$stages[[2]], smart_new), last_reported = results_of(fit$stages[[2]]),
  text = summary(fit)$text, value = fitr_value(fit), gain = fitr_gain(fit),
  aipw = fitr_value(fit, estimator = "aipw", level = 0.9),
  new_value = fitr_value(fit, smart_new)[VALUE[1:3]]
)
keep(fit, "sequence", "reported")
keep(expected, "sequence", "expected")

rules <- list(
  "from-r" = fitr(y ~ age + chol + diet + site:smoker, trial, arm,
    missing = "impute", penalty = "l2", seed = 9
  ),
  "tree-from-r" = fitr(relief ~ age + site + smoker, trial, arm, depth = 3, seed = 10)
)
for (name in names(rules)) {
  fit <- rules[[name]]
  fitr_save_rule(fit, stored("rule-", name, ".json"))
  scores <- predict(fit, new, type = "score")
  scores[] <- ifelse(is.na(scores), NA, sprintf("%.17g", scores))
  write.csv(data.frame(scores, treatment = predict(fit, new)), stored("rule-", name, ".csv"),
    quote = FALSE, na = "", row.names = FALSE
  )
}

# An export is named as it is, and a method as "generic class".
invisible(loadNamespace("ggplot2"))
methods <- parseNamespaceFile("fitr", dirname(find.package("fitr")))$S3methods
exports <- setdiff(getNamespaceExports("fitr"), c("augment", "glance", "tidy"))
names <- sort(c(exports, paste(methods[, 1], methods[, 2])), method = "radix")
signatures <- lapply(setNames(nm = names), function(name) vapply(formals(public(name)), deparse1, ""))
dput(signatures, stored("signatures.R"))
