#' Share a rule without sharing patients
#'
#' A rule file is versioned JSON that R and Python both read and write. It is only data, so one
#' from a stranger is safe to load. A linear rule's file holds no patient's data; a Gaussian one
#' holds rows of covariates, and saving it warns of that.
#'
#' A file cannot hold R code. A fit can be saved as a rule if its terms are plain columns, factors
#' with any contrasts, and their interactions. For a term such as `log(age)`, make it a column of
#' the data first. Every file that Python writes can be loaded, transforms included.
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
    restate <- c(all_products(checked(x)), list(lone = lone_levels(x)))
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

#' @export
print.fitr_rule <- function(x, ...) {
  writeLines(strwrap(x$description))
  invisible(x)
}

as_path <- function(path) {
  if (!is_string(path)) input_error("`path` must be the name of a file.")
  path.expand(path)
}

# The columns that the rule may read, the cells included, and the parts of each.
all_products <- function(fit) {
  design <- fit$predictor$design
  products <- column_products(fit, seq_len(ncol(attr(design$terms, "factors"))))
  for (column in design$indicators) {
    part <- list(column = column, name = paste0("missing(", column, ")"), missing = TRUE)
    products <- c(products, list(list(part)))
  }
  if (!is.null(design$cells)) {
    fit$predictor$design <- with_indicators(design)
    products <- c(products, column_products(fit, design$cells$wanted))
  }
  list(columns = I(c(design$columns, design$cells$columns)), products = products)
}

# For each column of these terms, the parts that it is a product of, in model.matrix()'s order.
column_products <- function(fit, terms) {
  factors <- attr(fit$predictor$design$terms, "factors")
  by_term <- lapply(terms, function(term) {
    parts <- lapply(which(factors[, term] > 0), function(i) {
      variable_parts(fit, i, indicators = factors[i, term] == 2)
    })
    grid <- expand.grid(lapply(unname(parts), seq_along))
    lapply(seq_len(nrow(grid)), function(row) unname(Map(`[[`, parts, grid[row, ])))
  })
  do.call(c, by_term)
}

variable_parts <- function(fit, i, indicators) {
  design <- fit$predictor$design
  name <- names(fit$model)[i]
  values <- fit$model[[i]]
  column <- source_column(variables_of(design$terms)[[i]])
  if (is.null(column) || !column %in% design$inputs || NCOL(values) > 1) {
    input_error(
      "This rule cannot be shared as a file, because the term ", name, " is computed by R, and a ",
      "rule file holds only columns, factors and their interactions. Make that term a column of ",
      "the data and fit again, or keep the whole fit with saveRDS()."
    )
  }
  contrasts <- design$contrasts[[name]]
  common <- list(column = column, fill = if (!is.null(design$fill)) I(unname(design$fill[[name]])))
  if (is.null(contrasts)) {
    return(list(common))
  }
  levels <- if (is.logical(values)) c(FALSE, TRUE) else rownames(contrasts)
  if (anyNA(levels)) {
    input_error(
      "This rule cannot be shared as a file, because ", name, " has NA as a level. Give that ",
      "level a name, and fit again."
    )
  }
  if (indicators) contrasts <- diag(length(levels))
  suffixes <- if (is.null(colnames(contrasts))) seq_len(ncol(contrasts)) else colnames(contrasts)
  Map(matrix_columns(contrasts), suffixes, f = function(values, suffix) {
    c(common, list(name = paste0(name, suffix), levels = I(levels), values = I(values)))
  })
}

# The column behind x, factor(x) or relevel(x, "b"); NULL if the values are not the column's own.
source_column <- function(variable) {
  if (is.name(variable)) {
    return(as.character(variable))
  }
  name <- if (is.call(variable)) deparse1(variable[[1]]) else ""
  if (name %in% c("factor", "ordered")) variable <- match.call(factor, variable)
  keeps_labels <- name %in% c("factor", "as.factor", "ordered", "as.ordered", "relevel", "C")
  if (keeps_labels && !"labels" %in% names(variable)) source_column(variable[[2]])
}

lone_levels <- function(fit) {
  names <- names(fit$predictor$design$contrasts)
  pairs <- lapply(names, function(name) {
    counts <- table(fit$model[[name]])
    lapply(names(counts)[counts == 1], function(level) c(name, level))
  })
  as.list(do.call(c, pairs))
}
