#' Share a rule without sharing patients
#'
#' A rule file is versioned JSON that R and Python both read and write. It is only data, so one
#' from a stranger is safe to load. A linear rule's file holds no patient's data; a Gaussian one
#' holds rows of covariates, and saving it warns of that.
#'
#' A file cannot hold R code. A fit can be saved as a rule if its terms are plain columns, factors
#' with any contrasts, and their interactions. For a term such as `log(age)`, make it a column of
#' the data first; of a tree, only the terms that it asks about count. Every file that Python writes
#' can be loaded, transforms included.
#'
#' @param x A fit from [fitr()], or a loaded rule.
#' @param path The file's name.
#' @return `fitr_save_rule()` returns `path`, invisibly. `fitr_load_rule()` returns a rule for
#'   [predict()][predict.fitr_rule] and for the `secondary_rules` of another fit.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(200), bmi = rnorm(200), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(200)
#' path <- tempfile(fileext = ".json")
#' fitr_save_rule(fitr(relief ~ age + bmi, trial, treatment = "arm"), path)
#' rule <- fitr_load_rule(path)
#' predict(rule, data.frame(age = c(-1, 1), bmi = 0))
#' @export
fitr_save_rule <- function(x, path) {
  if (inherits(x, "fitr_rule")) {
    call_python("save_rule", rule = x$json, path = as_path(path))
  } else {
    parts <- used_parts(checked(x), all_products(x$predictor$design, x$model))
    for (refusal in unlist(lapply(parts, `[[`, "refusal"))) {
      input_error("This rule cannot be shared as a file, because ", refusal)
    }
    restate <- c(restated(x), list(lone = lone_levels(x, unlist(lapply(parts, `[[`, "variable")))))
    call_python("save_rule", rule = x$predictor$json, path = as_path(path), restate = restate)
  }
  invisible(path)
}

#' @rdname fitr_save_rule
#' @export
fitr_load_rule <- function(path) {
  rule <- call_python("load_rule", path = as_path(path))
  rule$labels <- whole_as_integer(rule$labels)
  structure(rule, class = "fitr_rule")
}

#' A rule in words
#'
#' States a rule in the treatment's own labels, the factors' own levels and the covariates' own
#' units, whatever the contrasts. A tree has a sentence for each leaf, with exact thresholds. Other
#' numbers are rounded to six digits, and a Gaussian rule only names its covariates. To apply a
#' rule, use [predict()][predict.fitr].
#'
#' @param x A fit from [fitr()], or a rule from [fitr_load_rule()].
#' @return A character vector of sentences, which prints as text.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = runif(200, 20, 80), arm = c("drug", "placebo"))
#' trial$relief <- (trial$arm == "drug") * (trial$age - 50) / 10 + rnorm(200)
#' fitr_describe(fitr(relief ~ age, trial, treatment = "arm"))
#' @export
fitr_describe <- function(x) {
  lines <- if (inherits(x, "fitr_rule")) {
    call_python("describe", rule = x$json)
  } else {
    parts <- all_products(checked(x)$predictor$design, x$model)
    call_python("describe", rule = x$predictor$json, parts = parts)
  }
  structure(lines, class = c("fitr_words", "character"))
}

#' @export
print.fitr_words <- function(x, ...) {
  writeLines(strwrap(x, exdent = 2))
  invisible(x)
}

#' @export
print.fitr_rule <- function(x, ...) {
  writeLines(strwrap(x$description, exdent = 2))
  invisible(x)
}

as_path <- function(path) {
  if (!is_string(path)) input_error("`path` must be the name of a file.")
  path.expand(path)
}

lone_levels <- function(fit, variables) {
  names <- intersect(names(fit$predictor$design$contrasts), variables)
  pairs <- lapply(names, function(name) {
    counts <- table(fit$model[[name]])
    lapply(names(counts)[counts == 1], function(level) c(name, level))
  })
  as.list(do.call(c, pairs))
}
