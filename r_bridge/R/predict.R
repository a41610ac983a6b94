#' Recommend a treatment to each patient
#'
#' @param object A fit from [fitr()], or a rule from [fitr_load_rule()].
#' @param newdata A data frame with the covariates. Default: the patients of the fit, padded with
#'   `NA` if its `na.action` was [na.exclude()].
#' @param type `"treatment"` for the treatment's own levels, or `"score"` for the decision function,
#'   which is positive where the rule gives the `treated` arm.
#' @param ... Not used.
#' @return A vector with one element for each row. With three or more arms the scores are a matrix,
#'   with a column for each arm against the control. They are `NA` where a covariate is missing,
#'   unless the fit had `missing = "impute"`. A factor level that the rule has not seen is an error,
#'   and a code for missing such as 999, a value far outside the study's range or an overspent budget
#'   gets a warning. A tree needs only the columns that it asks
#'   about. An arm that a patient is not `allowed` scores `-Inf`.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(200), bmi = rnorm(200), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(200)
#' fit <- fitr(relief ~ age + bmi, trial, treatment = "arm")
#' patients <- data.frame(age = c(-1, 1, NA), bmi = 0)
#' predict(fit, patients)
#' predict(fit, patients, type = "score")
#' @export
predict.fitr <- function(object, newdata = NULL, type = c("treatment", "score"), ...) {
  refuse_dots(...)
  if (!is.null(newdata)) {
    return(predict_new(checked(object), object$predictor, newdata, type))
  }
  scores <- without_row_names(stats::napredict(checked(object)$na.action, object$scores))
  if (wants_score(type)) scores else take_labels(object$predictor, scores)
}

#' @rdname predict.fitr
#' @export
predict.fitr_rule <- function(object, newdata, type = c("treatment", "score"), ...) {
  refuse_dots(...)
  predict_new(object, object, if (!missing(newdata)) newdata, type)
}

without_row_names <- function(x) if (is.matrix(x)) `rownames<-`(x, NULL) else unname(x)

wants_score <- function(type) one_of(type, c("treatment", "score"), "type") == "score"

predict_new <- function(x, rule, newdata, type) {
  data <- as_data(newdata, "newdata")
  scores <- rule_scores(rule, data)
  warn_of_new_patients(x, data)
  if (wants_score(type)) {
    return(scores)
  }
  labels <- take_labels(rule, scores)
  counts <- tabulate(match(plain_column(labels), plain_column(rule$labels)), length(rule$labels))
  for (message in call_python("rules.overspending", rule = rule$json, counts = counts)) warn(message)
  labels
}

# Codes for missing, and patients unlike the study's. `x` is a fit or a loaded rule.
warn_of_new_patients <- function(x, data, named = NULL) {
  is_fit <- !inherits(x, "fitr_rule")
  rule <- if (is_fit) x$predictor else x
  own <- lapply(rule$quantities, as.double)
  if (is_fit) own <- quantities(list(without_response(rule$design)), rule[["conditions"]])
  for (message in check_codes(data, c(own, named[setdiff(names(named), names(own))]), x[["model"]])) warn(message)
  inputs <- if (is_fit) rule_inputs(rule) else rule$inputs
  columns <- own_columns(data, inputs, is.atomic)
  if (length(columns) == 0 || nrow(data) == 0) {
    return(invisible())
  }
  training <- if (is_fit) own_columns(training_data(x), names(own), is.numeric)
  fills <- is_fit && identical(x$state$inputs$roles$missing, "impute")
  found <- call_python(
    "rules.strangers",
    rule = rule$json, data = columns, rows = data.frame(name = attr(data, "row.names")),
    training = training, blank = I(if (fills) setdiff(inputs, rule[["conditions"]]) else character())
  )
  for (message in found) warn(message)
}

training_data <- function(fit) {
  structure(own_data(fit), class = "data.frame", row.names = .set_row_names(nrow(fit$model)))
}

rule_columns <- function(names, data) {
  lapply(stats::setNames(nm = as.character(names)), data_column, data = data, role = "used by the rule")
}

# `rule` is a `fitr_rule`, which reads the data's own columns, or a fit's predictor, with a design.
rule_scores <- function(rule, data) {
  if (nrow(data) == 0) {
    others <- arm_labels(rule)[-1]
    none <- matrix(0, 0, length(others), dimnames = list(NULL, others))
    return(if (length(others) == 1) double() else none)
  }
  columns <- rule_columns(rule[[if (is.null(rule$design)) "inputs" else "conditions"]], data)
  if (!is.null(rule$design)) {
    columns <- c(columns, design_columns(rule$design, with_unasked(data, rule$unasked)))
  }
  as_scores(call_python("scores", rule = rule$json, data = as_frame(columns, nrow(data))), rule)
}
