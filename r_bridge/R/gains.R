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
#' For one patient's effects, and for groups of predicted effect, see [fitr_expected()].
#'
#' @section Columns that the fit does not hold:
#' A saved fit keeps only the columns that it uses. In another session, any other in `by` comes from
#' the data that the fit's call names, which must still hold the same patients, or else from `data`.
#' A table that has been computed is kept in the fit.
#'
#' @inheritParams fitr_value
#' @param fit A fit from [fitr()]. Subgroups, the benefit curve and its area also take an
#'   evaluation from [fitr_evaluate()].
#' @param by What was known of each patient before treatment, with at most 50 levels: a column,
#'   quoted or not, which need not be in the formula; an expression such as `cut(age, 3)`, evaluated
#'   on the rows that the fit used; or a vector with a value for each row of the data, or for each
#'   that was used. Missing values form a group. Default: the arm that each patient is recommended
#'   by a rule that did not see them. `fitr_subgroups()` also takes several in turn, as in
#'   `c("sex", "site")` or `list(sex, older = age > 65)`. It warns of groups that were made from the
#'   fit's own effects, scores or recommendations.
#' @param data For `fitr_subgroups()` and `fitr_validate()`, the data of the fit. For
#'   `fitr_benefit_curve()` and `fitr_qini()`, new patients with their treatment and outcomes, on
#'   whom to judge the final rule.
#' @param newdata For `fitr_subgroups()`, such new patients, to whom `by` then refers.
#' @return
#'   * `fitr_subgroups()`: a data frame with the columns `group`, `n`, `outcome`, `arm`, `estimate`,
#'     `std_err`, `ci_lower` and `ci_upper`. An estimate is `NA`, with a warning, if an arm has
#'     fewer than three of the group's patients. With `by`, a last column `p_interaction` tests
#'     that the groups' effects are equal. With several, a first column `by` names each.
#'   * `fitr_benefit_curve()`: a data frame with `share`, `outcome`, the same four, and `lottery`,
#'     the gain from treating that share at random.
#'   * `fitr_qini()`: a data frame with `outcome`, the same four, and `p_value`.
#'   * `fitr_validate()`: a data frame with `group` as text, `n`, `outcome`, `policy` (the rival)
#'     and the same four.
#'   * `fitr_test_heterogeneity()`: an object of class `htest`. Its statistic is the log of a Bayes
#'     factor, to be judged by the p-value.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(300), bmi = rnorm(300), sex = gl(2, 150), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(300)
#' fit <- fitr(relief ~ age + bmi, trial, treatment = "arm")
#' fitr_subgroups(fit)
#' fitr_subgroups(fit, sex)
#' fitr_subgroups(fit, list(sex, older = age > 0))
#' head(fitr_benefit_curve(fit))
#' fitr_qini(fit)
#' fitr_test_heterogeneity(fit)
#' @export
fitr_subgroups <- function(fit, by = NULL, data = NULL, level = 0.95, newdata = NULL,
                           propensity = NULL, rule = NULL) {
  by <- groupings_of(fit, argument_of("by", environment(), parent.frame()), data, newdata)
  subgroups_of(fit, by, level, new_patient_options(fit, newdata, propensity), rule)$table
}

groups_of <- function(fit, by, data, newdata = NULL) {
  if (!is.null(newdata)) {
    return(read_new_by(by, newdata))
  }
  read_by(fit, by$code, by$value(), by$env, data)
}

# The `table` of one grouping or of several, and whether any is `circular`: made from the fit.
subgroups_of <- function(fit, by, level, patients, rule) {
  each <- if (is_several(by)) unclass(by) else list(by)
  tables <- warning_once(lapply(each, subgroup_table, fit, level, patients, rule))
  is_circular <- any(vapply(tables, function(table) "caveat" %in% names(table), NA))
  tables <- lapply(tables, function(table) table[names(table) != "caveat"])
  if (is_several(by)) {
    named <- function(name, table) {
      table$group <- as.character(table$group)
      cbind(by = name, table)
    }
    tables <- list(do.call(rbind, unname(Map(named, names(by), tables))))
  }
  list(table = tables[[1]], circular = is_circular)
}

subgroup_table <- function(by, fit, level, patients, rule) {
  options <- c(list(by = by), rule_option(fit, rule))
  table <- if (is.null(patients)) {
    report(fit, "gains.subgroups", level = level, options = options)
  } else {
    evaluate(fit, "gains.subgroups", c(options, patients, list(alpha = as_alpha(level))))
  }
  if ("caveat" %in% names(table)) warn(table$caveat[1]) # a kept table comes without its warnings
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
