#' Who gains, and how much
#'
#' An effect is the mean under an arm less the mean under the control, on the outcome's own scale
#' and sign, and not net of `cost`. For a censored time it is a difference in restricted means, or
#' in the chance of surviving.
#'
#' `fitr_subgroups()` estimates the effect on every outcome within groups of patients, by AIPW.
#' `fitr_benefit_curve()` estimates the gain per patient, over the control for all, if only the
#' highest-scoring share were treated. Both are held out, and their intervals hold one at a time.
#'
#' `fitr_qini()` estimates the area between that curve and the lottery's line, and so tests whether
#' the ranking helps. `fitr_validate()` leaves out each level of `by`, such as a site, learns the
#' rule from the others, and estimates its gain there. Its last rows pool the levels, with an
#' interval that allows for differences between them.
#'
#' `fitr_test_heterogeneity()` tests whether the effect on the primary outcome, as a difference of
#' means, varies with the rule's covariates at all. It can vary without changing which arm is best:
#' [fitr_gain()] tests whether personalising helps.
#'
#' `effects()` gives each patient's expected effects. They are shrunk toward their average, are not
#' held out and have no intervals.
#'
#' @section Columns that the fit does not hold:
#' A saved fit keeps only the columns that it uses. In another session, any other in `by` comes from
#' the data that the fit's call names, which must still hold the same patients, or else from `data`.
#' A table that has been computed is kept in the fit.
#'
#' @inheritParams fitr_value
#' @param fit,object A fit from [fitr()]. Subgroups, the benefit curve and its area also take an
#'   evaluation from [fitr_evaluate()].
#' @param by What was known of each patient before treatment, with at most 50 levels: a column,
#'   quoted or not, which need not be in the formula; an expression such as `cut(age, 3)`, evaluated
#'   on the rows that the fit used; or a vector with a value for each row of the data, or for each
#'   that was used. Missing values form a group. Default: the arm that each patient is recommended
#'   by a rule that did not see them.
#' @param data For `fitr_subgroups()` and `fitr_validate()`, the data of the fit. For
#'   `fitr_benefit_curve()` and `fitr_qini()`, new patients with their treatment and outcomes, on
#'   whom to judge the final rule.
#' @param newdata For `fitr_subgroups()`, such new patients, to whom `by` then refers. For
#'   `effects()`, a data frame with the covariates; by default the patients of the fit, in the rows
#'   of [predict()][predict.fitr].
#' @param ... Not used.
#' @return
#'   * `fitr_subgroups()`: a data frame with the columns `group`, `n`, `outcome`, `arm`, `estimate`,
#'     `std_err`, `ci_lower` and `ci_upper`. An estimate is `NA`, with a warning, if an arm has
#'     fewer than three of the group's patients.
#'   * `fitr_benefit_curve()`: a data frame with `share`, `outcome`, the same four, and `lottery`,
#'     the gain from treating that share at random.
#'   * `fitr_qini()`: a data frame with `outcome`, the same four, and `p_value`.
#'   * `fitr_validate()`: a data frame with `group` as text, `n`, `outcome`, `policy` (the rival)
#'     and the same four.
#'   * `fitr_test_heterogeneity()`: an object of class `htest`. Its statistic is the log of a Bayes
#'     factor, to be judged by the p-value.
#'   * `effects()`: a data frame with a column for each outcome, or with three or more arms for each
#'     `outcome:arm`.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(300), bmi = rnorm(300), sex = gl(2, 150), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(300)
#' fit <- fitr(relief ~ age + bmi, trial, treatment = "arm")
#' fitr_subgroups(fit)
#' fitr_subgroups(fit, sex)
#' fitr_subgroups(fit, age > 0)
#' head(fitr_benefit_curve(fit))
#' fitr_qini(fit)
#' fitr_test_heterogeneity(fit)
#' effects(fit, data.frame(age = c(-1, 1), bmi = 0))
#' @export
fitr_subgroups <- function(fit, by = NULL, data = NULL, level = 0.95, newdata = NULL,
                           propensity = NULL, rule = NULL) {
  by <- groups_of(fit, argument_of("by", environment(), parent.frame()), data, newdata)
  subgroup_table(fit, by, level, new_patient_options(fit, newdata, propensity), rule)
}

groups_of <- function(fit, by, data, newdata = NULL) {
  if (!is.null(newdata)) {
    return(read_new_by(by, newdata))
  }
  read_by(fit, by$code, by$value(), by$env, data)
}

subgroup_table <- function(fit, by, level, patients = NULL, rule = NULL) {
  options <- c(list(by = by), rule_option(fit, rule))
  table <- if (is.null(patients)) {
    report(fit, "gains.subgroups", level = level, options = options)
  } else {
    evaluate(fit, "gains.subgroups", c(options, patients, list(alpha = as_alpha(level))))
  }
  table$n <- as.integer(table$n)
  table$arm <- as_arms(table$arm, fit)
  table$group <- if (is.null(by)) as_arms(table$group, fit) else as_groups(table$group, by)
  table
}

# Labels from Python, in the treatment's own type.
as_arms <- function(labels, fit) {
  own <- fit$predictor$labels
  take(own, match(labels, plain_column(own)))
}

#' @rdname fitr_subgroups
#' @export
fitr_benefit_curve <- function(fit, data = NULL, level = 0.95, propensity = NULL, rule = NULL) {
  estimate(checked(fit, any_rule = TRUE), "benefit_curve", data, NULL, level, propensity, rule)
}

#' @rdname fitr_subgroups
#' @export
fitr_qini <- function(fit, data = NULL, level = 0.95, propensity = NULL, rule = NULL) {
  estimate(checked(fit, any_rule = TRUE), "qini", data, NULL, level, propensity, rule)
}

#' @rdname fitr_subgroups
#' @export
fitr_validate <- function(fit, by, data = NULL, level = 0.95) {
  if (missing(by)) input_error("`by` is needed, as in fitr_validate(fit, site).")
  by <- groups_of(checked(fit), argument_of("by", environment(), parent.frame()), data)
  table <- report(fit, "gains.validate", level = level, options = list(by = by))
  table$n <- as.integer(table$n)
  table
}

#' @rdname fitr_subgroups
#' @export
fitr_test_heterogeneity <- function(fit) {
  test <- report(fit, "gains.heterogeneity")
  covariates <- attr(fit$terms, "term.labels")
  structure(class = "htest", list(
    statistic = c("log Bayes factor" = test$statistic), p.value = test$pvalue,
    alternative = "the difference in means varies with the covariates",
    method = "Sign-flip test of a constant treatment effect",
    data.name = paste0(
      "effect of ", fit$state$inputs$roles$treatment, " on ", outcome_name(fit), ", by ",
      toString(covariates, width = 60)
    )
  ))
}

#' @rdname fitr_subgroups
#' @importFrom stats effects
#' @export
effects.fitr <- function(object, newdata = NULL, ...) {
  refuse_dots(...)
  if (is.null(newdata)) {
    effects <- effect_matrix(report(object, "gains.effects"), object, object$model)
    return(as.data.frame(stats::napredict(object$na.action, effects)))
  }
  newdata <- as_data(newdata, "newdata")
  design <- without_response(checked(object)$predictor$design)
  table <- object$state$inputs$table[0, ] # terms such as splines cannot be made of no rows
  if (nrow(newdata) > 0) table <- as_frame(design_columns(design, newdata), nrow(newdata))
  for (message in check_codes(newdata, quantities(list(design)), object$model)) warn(message)
  effects <- evaluate(object, "gains.effects", list(data = table), resampling = TRUE)
  as.data.frame(effect_matrix(effects, object, newdata))
}

effect_matrix <- function(effects, fit, patients) {
  arms <- arm_labels(fit$predictor)[-1]
  names <- if (length(arms) > 1) paste0(effects$outcomes, ":", arms) else effects$outcomes
  matrix(effects$values, nrow(patients), length(names), dimnames = list(row.names(patients), names))
}
