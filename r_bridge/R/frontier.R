#' What each cap on harm buys
#'
#' Learns the rule again in every fold at each value of `max_harm`, and gives its held-out benefit
#' and harm against the control for all. `plot(fit, "frontier")` draws them.
#'
#' @param fit A fit from [fitr()] with a secondary outcome. It needs no cap of its own.
#' @param outcome The name of the outcome that may be harmed. Default: the only secondary outcome,
#'   or the only one that `max_harm` names.
#' @param caps The caps. Default: round steps from 0 to the harm of treating everyone, and the
#'   fit's own cap.
#' @param level The level of the confidence intervals.
#' @return A data frame with a row for each `cap` on the `outcome`. `share` get any arm but the
#'   control. `benefit` is how much the primary outcome improves and `harm` how much the other
#'   worsens, each with `_lower` and `_upper` limits. `lottery` is the benefit of the best policy
#'   under that cap that ignores the covariates.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(300), bmi = rnorm(300), arm = 0:1)
#' trial$relief <- trial$arm * (1 + trial$age / 2) + rnorm(300)
#' trial$nausea <- trial$arm * (1 + trial$bmi / 2) + rnorm(300)
#' fit <- fitr(relief ~ age + bmi, trial, treatment = arm, secondary = nausea, minimize = nausea,
#'             repeats = 1)
#' fitr_frontier(fit, caps = c(0.2, 0.5))
#' @export
fitr_frontier <- function(fit, outcome = NULL, caps = NULL, level = 0.95) {
  check_plain(list(outcome = outcome, caps = caps))
  report(fit, "frontier", level = level, options = list(outcome = outcome, caps = unname(caps)))
}
