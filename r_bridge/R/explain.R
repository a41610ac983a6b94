#' Why a patient gets their recommendation
#'
#' Splits each patient's score into a baseline and a part for each covariate. The baseline is the
#' score of a patient with the study's average of every covariate, and a covariate's part is how far
#' it moves this patient from there (its Shapley value). The parts describe the rule, and are not
#' causes of the benefit.
#'
#' @param x A fit from [fitr()], or a rule from [fitr_load_rule()].
#' @param newdata A data frame with the covariates.
#' @return A data frame with a row for each patient, whose columns add up to the score. With three
#'   or more arms it has a row for each arm and patient, named in the first columns, `.arm` and
#'   `.row`. Under `allowed`, a last column is `-Inf` for an arm that is withheld. A tree gives
#'   `question_1` and so on: its questions, as the patient answered them.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(200), bmi = rnorm(200), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(200)
#' fit <- fitr(relief ~ age + bmi, trial, treatment = "arm")
#' fitr_explain(fit, data.frame(age = c(-1, 1), bmi = 0))
#' @export
fitr_explain <- function(x, newdata) {
  data <- as_data(if (!missing(newdata)) newdata, "newdata")
  if (nrow(data) == 0) input_error("`newdata` has no rows.")
  rule <- if (inherits(x, "fitr_rule")) x else checked(x)$predictor
  restate <- if (!is.null(rule$design)) restated(x)
  columns <- if (is.null(restate)) {
    rule_columns(rule$inputs, data)
  } else {
    frame <- new_frame(without_response(rule$design), with_unasked(data, rule$unasked))
    part_columns(x, restate, data, frame)
  }
  table <- call_python(
    "rules.explain",
    rule = rule$json, data = as_frame(columns, nrow(data)), restate = restate
  )
  warn_of_new_patients(x, data)
  if (ncol(table) == 0) table <- as_frame(list(), nrow(data))
  if (nrow(table) == nrow(data)) {
    return(structure(table, row.names = attr(data, "row.names")))
  }
  arms <- take(rule$labels, rep(seq_along(rule$labels)[-1], each = nrow(data)))
  cbind(.arm = arms, .row = row.names(data), table)
}

# What Python needs to restate a fit's rule over the parts of its design's columns.
restated <- function(fit) {
  restate <- all_products(fit$predictor$design, fit$model)
  columns <- part_columns(fit, restate, training_data(fit), fit$model)
  c(restate, list(training = as_frame(columns, nrow(fit$model))))
}

used_parts <- function(fit, restate) {
  parts_of(restate, if (is_tree(fit)) fit$asked else restate$columns)
}

# A part is a column of the `data`, or else R has computed it in the model `frame`.
part_columns <- function(fit, restate, data, frame) {
  columns <- rule_columns(fit$predictor[["conditions"]], data)
  for (part in used_parts(fit, restate)) {
    # A fit of format 1 holds factor(x), and not x.
    is_held <- part$column %in% names(data) || isTRUE(part$missing)
    x <- if (is.null(part$refusal) && is_held) {
      rule_columns(part$column, data)[[1]]
    } else {
      frame[[part$variable]]
    }
    if (NCOL(x) > 1) x <- x[, match(part$column, paste0(part$variable, suffixes(x)))]
    columns[[part$column]] <- take(x, seq_len(nrow(data)))
  }
  columns
}
