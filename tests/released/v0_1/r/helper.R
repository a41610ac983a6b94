library(fitr)

stored <- function(...) file.path("..", "files", paste0(...))

trial <- read.csv(stored("trial.csv"), stringsAsFactors = TRUE)
trial$arm <- relevel(trial$arm, "placebo")
new <- read.csv(stored("new.csv"))
complete <- na.omit(new)

VALUE <- c("outcome", "policy", "estimate", "std_err", "ci_lower", "ci_upper")
POLICIES <- c("fitted", "sepl", "all_treated", "all_control")

# Columns, arguments and policies may be added after the released ones.
expect_starts <- function(found, released) {
  expect_identical(as.character(head(found, length(released))), as.character(released))
}

# A later release may have more to warn about.
quietly <- function(code) suppressWarnings(code, classes = "fitr_warning")
