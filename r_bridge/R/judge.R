#' Judge rules without learning one
#'
#' Estimates what given rules are worth on a study from which none of them was learned: a published
#' rule, a guideline, or the scores of another model. It is Python's `fitr.evaluate`, and the same
#' data and `seed` give the same numbers.
#'
#' The result has `summary()`, `plot()`, [fitr_value()], [fitr_gain()], [fitr_subgroups()],
#' [fitr_benefit_curve()] and [fitr_qini()]. Those that are about one rule take its name as `rule`.
#' It can be kept with [saveRDS()], and holds the patients' data.
#'
#' @inheritParams fitr
#' @inheritParams plot.fitr
#' @param formula The outcome, and baseline covariates that only sharpen the estimates:
#'   `y ~ age + sex`, or `y ~ 1` for none. The rules may read other columns.
#' @param rules A named list. Each rule is a fit, a rule file's path, a rule from
#'   [fitr_load_rule()], a function of the data frame, a column, an expression of columns or a
#'   vector. The last four give treatment labels, or with two arms a score that is higher where
#'   treatment helps more, and treats where it is above 0. With more arms, scores are a named list
#'   or a matrix with each arm's score against the control. Every patient needs an answer.
#' @param secondary Further outcomes, as in `sleep` or `c(sleep, work)`.
#' @param max_harm,allowed As in [fitr()], but they change no rule. The rivals keep them, and the
#'   summary says whether the rule does.
#' @param cost,budget As in [fitr()], but they change no rule. The summary's gains are net of the
#'   cost. A budget makes the rival a lottery, which treats as many as the rule does if that is
#'   more.
#' @param x,object An evaluation.
#' @param rule The name of the rule in question. Default: the first.
#' @param by As in [fitr_subgroups()].
#' @param ... For `plot()`, graphical parameters. Otherwise not used.
#' @return An object of class `fitr_evaluation`. `summary()` returns a list with the `text` that it
#'   prints, and the frames `value` and `gain`. The plots return what those of [plot.fitr()] do.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(300), bmi = rnorm(300), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(300)
#' check <- fitr_evaluate(relief ~ age + bmi, trial, treatment = arm,
#'                        rules = list(guideline = function(d) 1 * (d$age > 0.5), score = bmi))
#' check
#' fitr_gain(check)
#' fitr_qini(check, rule = "score")
#' plot(check)
#' @export
fitr_evaluate <- function(formula, data, treatment, rules, ..., treated = NULL, control = NULL,
                          secondary = NULL, minimize = NULL, propensity = NULL, weights = NULL,
                          freq_weights = NULL, groups = NULL, subset = NULL,
                          na.action = getOption("na.action"), missing = "drop", horizon = NULL,
                          estimand = "rmst", adjust = NULL, strata = NULL, outcome_model = NULL,
                          cost = 0, budget = NULL, cv = 4, seed = NULL, repeats = NULL,
                          max_harm = NULL, allowed = NULL) {
  refuse_dots(...)
  if (base::missing(rules)) input_error("`rules` is needed, as in rules = list(ours = rule).")
  prepared <- read_call(environment(), match.call(), parent.frame(), entry = "fitr_evaluate")
  hand_over(prepared$estimators)
  reply <- call_python("evaluate", inputs = prepared$inputs)
  design <- prepared$reading$designs$rule
  check <- structure(class = "fitr_evaluation", c(
    list(
      format = EVALUATION_FORMAT, release = release(), seed = prepared$inputs$options$seed,
      nobs = as.integer(reply$nobs), terms = design$terms,
      covariates = covariate_columns(list(design = design), prepared$data),
      predictor = list(labels = take(prepared$treatment, reply$arm_rows)),
      state = list(id = reply$id, inputs = settled_inputs(reply, prepared$inputs)),
      reported = new.env(parent = emptyenv())
    ),
    prepared[c("call", "model", "na.action", "rows", "n_rows")], reply[c("outcome", "opening")]
  ))
  check <- with_origin(check, prepared)
  if (length(prepared$estimators) > 0) compute_defaults(check)
  check
}

EVALUATION_FORMAT <- 1L

is_evaluation <- function(x) inherits(x, "fitr_evaluation")

rule_option <- function(fit, rule) {
  if (!is.null(rule) && !is_evaluation(fit)) {
    input_error("`rule` chooses among the rules of fitr_evaluate(). A fit has one: leave it out.")
  }
  if (!is.null(rule)) list(rule = one_of(rule, names(fit$state$inputs$roles$compare), "rule"))
}

#' @export
print.fitr_evaluation <- function(x, ...) {
  print_call(checked(x, any_rule = TRUE)$call)
  print_labelled(c(x$opening, list(Coding = x$state$inputs[["notes"]])))
  invisible(x)
}

#' @export
nobs.fitr_evaluation <- function(object, ...) object$nobs

#' @rdname fitr_evaluate
#' @export
summary.fitr_evaluation <- function(object, level = 0.95, rule = NULL, ...) {
  refuse_dots(...)
  warning_once(structure(class = "summary.fitr", list(
    call = object$call,
    text = report(object, "summary", level = level, options = rule_option(object, rule)),
    coding = as.character(object$state$inputs[["notes"]]),
    value = fitr_value(object, level = level),
    gain = fitr_gain(object, level = level, rule = rule)
  )))
}

#' @rdname fitr_evaluate
#' @export
plot.fitr_evaluation <- function(x,
                                 which = c(
                                   "value", "subgroups", "benefit_curve", "survival", "overlap"
                                 ),
                                 level = 0.95, ..., outcome = NULL, estimator = NULL, by = NULL,
                                 data = NULL, rule = NULL) {
  given <- graphical_parameters(...)
  made <- make_plot(x, which, environment(), parent.frame())
  draw_base(as_picture(made$chart, given[["ylim"]]), given)
  invisible(made$frame)
}

#' @rdname fitr_evaluate
#' @method autoplot fitr_evaluation
#' @rawNamespace S3method(ggplot2::autoplot, fitr_evaluation)
autoplot.fitr_evaluation <- function(object, which = "value", level = 0.95, ..., outcome = NULL,
                                     estimator = NULL, by = NULL, data = NULL, rule = NULL) {
  refuse_dots(...)
  as_ggplot(as_picture(make_plot(object, which, environment(), parent.frame())$chart))
}
