# Usage: Rscript causal_forest.R FOLDER RANDOMIZED. Reads seen.csv and new.csv, and writes found.csv.
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name) as.matrix(read.csv(file.path(arguments[1], name), header = FALSE))
seen <- read("seen.csv")
new <- read("new.csv")
invisible(loadNamespace("grf"))
started <- proc.time()[["user.self"]]
forest <- grf::causal_forest(
  seen[, -(1:2)], seen[, 1], seen[, 2], W.hat = if (arguments[2] == "True") 0.5,
  num.trees = 1000, num.threads = 1, seed = 0
)
effects <- predict(forest, new, num.threads = 1)$predictions
seconds <- proc.time()[["user.self"]] - started
average <- suppressWarnings(grf::average_treatment_effect(forest))
writeLines(format(c(seconds, average, effects), digits = 12), file.path(arguments[1], "found.csv"))
