#' What a rule is worth, and what fusion costs
#'
#' `fitr_value()` estimates the mean of each outcome if everyone followed each policy: `fitted`,
#' `sepl` (the rule without fusion), `all_treated` and `all_control`, or with three or more arms
#' `all_<label>`, under a budget `lottery`, and the rules of `compare`. `fitr_gain()` estimates the
#' fitted rule's value minus each other policy's, so on an outcome that is minimized a negative
#' gain favours the rule. Without `data`, both repeat all learning inside cross-validation.
#'
#' `fitr_agreement()` gives the share of patients on whom the rule and each secondary rule agree,
#' in sample without `data`. `fitr_fusion_path()` gives the held-out value and agreement at each
#' strength of fusion.
#'
#' @param fit A fit from [fitr()]. `fitr_value()` and `fitr_gain()` also take a sequence from
#'   [fitr_stages()], whose policies are `fitted` and each fixed sequence of arms, or an
#'   evaluation from [fitr_evaluate()].
#' @param rule Of an evaluation, the name of the rule in question. Default: the first.
#' @param data New patients. Value and gain need their treatment and outcomes too.
#' @param estimator `"ipw"` for normalized inverse probability weighting, or `"aipw"` for its
#'   cross-fitted, augmented form.
#' @param level The level of the confidence intervals.
#' @param propensity The new patients' propensities: a number, a column's name or a vector, or
#'   those by arm. Default: as in the fit.
#' @return A data frame with these columns:
#'   * `fitr_value()`: `outcome`, `policy`, `estimate`, `std_err`, `ci_lower`, `ci_upper`;
#'   * `fitr_gain()`: the same and `p_value`;
#'   * `fitr_agreement()`: `secondary`, `agreement`;
#'   * `fitr_fusion_path()`: `mu`, `chosen`, and by name `value_*`, `std_err_*`, `agreement_*`.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(200), bmi = rnorm(200), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(200)
#' trial$sleep <- trial$arm * (trial$age + trial$bmi) + rnorm(200)
#' fit <- fitr(relief ~ age + bmi, trial, treatment = "arm", secondary = "sleep")
#' fitr_value(fit)
#' fitr_gain(fit)
#' fitr_agreement(fit)
#' fitr_fusion_path(fit)
#' @export
fitr_value <- function(fit, data = NULL, estimator = "ipw", level = 0.95, propensity = NULL) {
  estimate(fit, "value", data, estimator, level, propensity)
}

#' @rdname fitr_value
#' @export
fitr_gain <- function(fit, data = NULL, estimator = "aipw", level = 0.95, propensity = NULL,
                      rule = NULL) {
  estimate(fit, "gain", data, estimator, level, propensity, rule)
}

#' @rdname fitr_value
#' @export
fitr_agreement <- function(fit, data = NULL) {
  if (is.null(data)) {
    return(report(fit, "agreement"))
  }
  table <- read_new_patients(checked(fit), as_data(data, "data"), agreement = TRUE)
  evaluate(fit, "agreement", list(data = table))
}

#' @rdname fitr_value
#' @export
fitr_fusion_path <- function(fit, estimator = "aipw") report(fit, "fusion_path", estimator)

estimate <- function(fit, what, data, estimator, level, propensity, rule = NULL) {
  options <- rule_option(fit, rule)
  if (is_sequence(fit)) {
    return(estimate_sequence(fit, what, data, estimator, level, propensity))
  }
  patients <- new_patient_options(fit, data, propensity)
  if (is.null(patients)) {
    return(report(fit, what, estimator, level, options))
  }
  evaluate(fit, what, c(patients, list(estimator = estimator, alpha = as_alpha(level))))
}

# `data` and `propensity` as Python's results take them, or NULL without new patients.
new_patient_options <- function(fit, data, propensity) {
  if (is.null(data)) {
    if (!is.null(propensity)) input_error("`propensity` describes new patients: pass `data` too.")
    return(NULL)
  }
  if (is_evaluation(fit)) input_error("For other patients, call fitr_evaluate() on their data.")
  data <- as_data(data, "data")
  entries <- by_arm(propensity, checked(fit)$predictor$labels, nrow(data))
  if (!is.null(entries)) propensity <- entries
  list(data = read_new_patients(fit, data, propensity = propensity), propensity = propensity)
}
