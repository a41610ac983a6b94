#' What one patient can expect
#'
#' `fitr_expected()` gives each patient's mean outcome under every arm, the effect against the
#' control, intervals for both, and the chance that each arm is the best for them. `effects()` gives
#' the same effects alone. They are shrunk toward their average, are on each outcome's own scale and
#' sign, and are not net of `cost`. The intervals are Bayesian. They are for the mean among patients
#' with these covariates, and hold on average over patients, not for each.
#'
#' `fitr_calibration()` checks such predictions. It groups the study's patients by the effect that a
#' model which did not see them predicts, and estimates the effect in each group.
#' `fitr_held_out()` gives what those models, and the folds' rules, say of each patient.
#'
#' @param fit,object A fit from [fitr()].
#' @param newdata A data frame with the covariates. Default: the patients of the fit, in the rows of
#'   [predict()][predict.fitr].
#' @param level The level of the intervals.
#' @param groups How many groups of about equal size: by default, quartiles.
#' @param outcome The name of the outcome whose effects and rewards are wanted. Default: the primary
#'   one.
#' @param ... Not used.
#' @return A data frame.
#'   * `fitr_expected()`: a row for each patient, outcome and arm. The columns are `row`, which is
#'     the patient's row name, `outcome`, `arm`, `mean`, `mean_lower`, `mean_upper`, `effect`,
#'     `effect_lower`, `effect_upper` and `chance_best`.
#'   * `effects()`: a column for each outcome, or with three or more arms for each `outcome:arm`.
#'   * `fitr_calibration()`: `group`, from 1 for the lowest predicted effect, `n`, `outcome`, `arm`,
#'     `predicted`, `estimate`, `std_err`, `ci_lower` and `ci_upper`.
#'   * `fitr_held_out()`: `recommendation`, `score`, `effect`, the doubly robust `reward_<arm>` of
#'     each arm, and `fold`. With three or more arms there is a `score_<arm>` and an `effect_<arm>`
#'     for each but the control.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(300), bmi = rnorm(300), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(300)
#' fit <- fitr(relief ~ age + bmi, trial, treatment = "arm")
#' patients <- data.frame(age = c(-1, 1), bmi = 0)
#' fitr_expected(fit, patients)
#' effects(fit, patients)
#' fitr_calibration(fit)
#' head(fitr_held_out(fit))
#' @export
fitr_expected <- function(fit, newdata = NULL, level = 0.95) {
  found <- about_patients(fit, "gains.expected", newdata, level)
  table <- found$value
  table$arm <- as_arms(table$arm, fit)
  each <- if (nrow(table) > 0) nrow(table) %/% length(found$names) else 0L
  places <- stats::setNames(seq_along(found$names), found$names)
  if (is.null(newdata)) places <- stats::napredict(fit$na.action, places)
  within <- rep(seq_len(each), length(places))
  numbers <- table[rep(places - 1L, each = each) * each + within, -(1:2)]
  row <- rep(as.character(names(places)), each = each)
  data.frame(row, table[within, 1:2], numbers, row.names = NULL)
}

#' @rdname fitr_expected
#' @importFrom stats effects
#' @export
effects.fitr <- function(object, newdata = NULL, ...) {
  refuse_dots(...)
  found <- about_patients(object, "gains.effects", newdata)
  arms <- arm_labels(object$predictor)[-1]
  names <- found$value$outcomes
  if (length(arms) > 1) names <- paste0(names, ":", arms)
  effects <- matrix(found$value$values, length(found$names), length(names))
  dimnames(effects) <- list(found$names, names)
  as.data.frame(if (is.null(newdata)) stats::napredict(object$na.action, effects) else effects)
}

# A result's `value` for new patients or else the fit's own, and their row `names`.
about_patients <- function(fit, what, newdata, level = NULL) {
  if (is.null(newdata)) {
    return(list(value = report(fit, what, level = level), names = row.names(fit$model)))
  }
  newdata <- as_data(newdata, "newdata")
  design <- without_response(checked(fit)$predictor$design)
  table <- fit$state$inputs$table[0, ] # terms such as splines cannot be made of no rows
  if (nrow(newdata) > 0) table <- as_frame(design_columns(design, newdata), nrow(newdata))
  warn_of_new_patients(fit, newdata)
  options <- list(data = table, alpha = if (!is.null(level)) as_alpha(level))
  list(value = evaluate(fit, what, options, resampling = TRUE), names = row.names(newdata))
}

#' @rdname fitr_expected
#' @export
fitr_calibration <- function(fit, groups = 4, level = 0.95) {
  table <- report(fit, "calibration", level = level, options = list(groups = groups))
  table[c("group", "n")] <- lapply(table[c("group", "n")], as.integer)
  table$arm <- as_arms(table$arm, fit)
  table
}

#' @rdname fitr_expected
#' @export
fitr_held_out <- function(fit, outcome = NULL) {
  table <- report(fit, "gains.held_out", options = list(outcome = outcome))
  table$recommendation <- as_arms(table$recommendation, fit)
  table$fold <- as.integer(table$fold)
  names <- row.names(fit$model)[table$row]
  places <- stats::setNames(seq_along(names), names)
  # With freq_weights a row stands for several patients, each of whom has a fold.
  if (identical(names, row.names(fit$model))) places <- stats::napredict(fit$na.action, places)
  `row.names<-`(table[places, -1], make.unique(names(places)))
}
