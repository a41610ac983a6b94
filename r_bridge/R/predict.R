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
#'   and a code for missing such as 999 gets a warning. A tree needs only the columns that it asks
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
  scores <- if (is.null(newdata)) {
    without_row_names(stats::napredict(checked(object)$na.action, object$scores))
  } else {
    checked_scores(checked(object)$predictor, as_data(newdata, "newdata"), object$model)
  }
  if (wants_score(type)) scores else take_labels(object$predictor, scores)
}

#' @rdname predict.fitr
#' @export
predict.fitr_rule <- function(object, newdata, type = c("treatment", "score"), ...) {
  refuse_dots(...)
  scores <- checked_scores(object, as_data(if (!missing(newdata)) newdata, "newdata"))
  if (wants_score(type)) scores else take_labels(object, scores)
}

without_row_names <- function(x) if (is.matrix(x)) `rownames<-`(x, NULL) else unname(x)

wants_score <- function(type) one_of(type, c("treatment", "score"), "type") == "score"

checked_scores <- function(rule, data, training = NULL) {
  scores <- rule_scores(rule, data)
  named <- lapply(rule$quantities, as.double)
  if (!is.null(rule$design)) named <- quantities(list(without_response(rule$design)))
  for (message in check_codes(data, named, training)) warn(message)
  scores
}

# `rule` is a `fitr_rule`, which reads the data's own columns, or a fit's predictor, with a design.
rule_scores <- function(rule, data) {
  if (nrow(data) == 0) {
    others <- arm_labels(rule)[-1]
    none <- matrix(0, 0, length(others), dimnames = list(NULL, others))
    return(if (length(others) == 1) double() else none)
  }
  names <- as.character(rule[[if (is.null(rule$design)) "inputs" else "conditions"]])
  columns <- lapply(stats::setNames(nm = names), data_column, data = data, role = "used by the rule")
  if (!is.null(rule$design)) {
    columns <- c(columns, design_columns(rule$design, with_unasked(data, rule$unasked)))
  }
  as_scores(call_python("scores", rule = rule$json, data = as_frame(columns, nrow(data))), rule)
}
