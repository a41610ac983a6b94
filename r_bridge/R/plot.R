#' Plot a fit
#'
#' These are the plots of the Python package. `plot()` draws one in base graphics, as one panel of
#' the current layout, and `abline()` or `points()` can add to it. With ggplot2, `autoplot()`
#' returns it as a ggplot.
#'
#' | `which` | Shows | Takes |
#' |---|---|---|
#' | `"rule"` | The tree, or else as `"coefficients"` | `level`, `standardize` |
#' | `"coefficients"` | With intervals; from six arms, a heat map | `level`, `standardize` |
#' | `"importance"` | Each covariate's; the default for a rule without coefficients | |
#' | `"value"` | Each policy's held-out value | `level`, `outcome`, `estimator` |
#' | `"path"` | What each strength of fusion costs and buys | `level`, `outcome`, `estimator` |
#' | `"tuning"` | Each candidate's held-out score | `parameter` |
#' | `"boundary"` | The arms over two covariates, with the others typical | `covariates`, `data` |
#' | `"tree"` | The questions, and each leaf's arm and patients | |
#' | `"overlap"` | The propensities in each arm | |
#' | `"survival"` | Held-out survival under each policy | `outcome` |
#' | `"subgroups"` | The effects within groups, as a forest plot | `level`, `by`, `newdata` |
#' | `"benefit_curve"` | The gain at each share treated | `level`, `outcome`, `data`, `propensity` |
#' | `"calibration"` | The effects by group of predicted effect | `level`, `outcome`, `groups` |
#' | `"frontier"` | The benefit and harm at each cap on harm | `level`, `outcome`, `caps` |
#'
#' @param x,object A fit from [fitr()].
#' @param which The plot, or the start of its name.
#' @param level The level of the confidence intervals.
#' @param ... For `plot()`, graphical parameters such as `main`, `xlim`, `pch` or `cex.axis`. `col`
#'   has a colour for each entry of the legend, or without a legend for each row.
#' @param outcome An outcome, quoted or not. Default: the primary one, or for `"survival"` the first
#'   that is a censored time.
#' @param estimator As in [fitr_value()]. Default: `"ipw"` for the values, `"aipw"` for the path.
#' @param standardize Show each coefficient per standard deviation of its term, so that they
#'   compare.
#' @param parameter `"lam"` or `"mu"`. Default: `"mu"` if it was tuned.
#' @param covariates The columns across and up, or the first alone, quoted or not. Default: those
#'   on which the rule depends most.
#' @param by,newdata As in [fitr_subgroups()].
#' @param groups As in [fitr_calibration()].
#' @param caps As in [fitr_frontier()].
#' @param data,propensity For `"subgroups"` and `"benefit_curve"`, as in [fitr_subgroups()]. For
#'   `"boundary"`, the patients to draw in place of the fit's own.
#' @return `autoplot()` returns a ggplot, and `plot()` a data frame, invisibly:
#'   * `"coefficients"`: the terms' rows of [tidy()], in their own units whatever `standardize` is;
#'   * `"importance"` and `"tree"`: `term` and `importance`;
#'   * `"value"`: that of [fitr_value()], for every outcome unless one is named;
#'   * `"path"`, `"subgroups"`: those of [fitr_fusion_path()] and [fitr_subgroups()];
#'   * `"benefit_curve"`, `"tuning"`: the rows drawn of [fitr_benefit_curve()] and `fit$cv_results`;
#'   * `"calibration"`: the rows drawn of [fitr_calibration()];
#'   * `"frontier"`: that of [fitr_frontier()];
#'   * `"boundary"`: the two columns and `.treatment` of the patients drawn, at most 1,000;
#'   * `"overlap"`: each `arm`'s `share` in the bin `from`, `to`; with more arms, quartiles;
#'   * `"survival"`: `outcome`, `policy`, `time` and `survival`.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(200), bmi = rnorm(200), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(200)
#' fit <- fitr(relief ~ age + bmi, trial, treatment = "arm")
#' plot(fit)
#' plot(fit, "value", estimator = "aipw")
#' plot(fit, "boundary", covariates = c("age", "bmi"))
#' if (requireNamespace("ggplot2")) ggplot2::autoplot(fit, "benefit") + ggplot2::labs(title = NULL)
#' @export
plot.fitr <- function(x,
                      which = c(
                        "rule", "value", "path", "coefficients", "importance", "tuning",
                        "boundary", "tree", "overlap", "survival", "subgroups", "benefit_curve",
                        "calibration", "frontier"
                      ),
                      level = 0.95, ..., outcome = NULL, estimator = NULL, standardize = TRUE,
                      parameter = NULL, covariates = NULL, by = NULL, data = NULL,
                      propensity = NULL, newdata = NULL, groups = 4, caps = NULL) {
  given <- graphical_parameters(...)
  made <- make_plot(x, which, environment(), parent.frame())
  draw_base(as_picture(made$chart, given[["ylim"]]), given)
  invisible(made$frame)
}

#' @rdname plot.fitr
#' @method autoplot fitr
#' @rawNamespace S3method(ggplot2::autoplot, fitr)
autoplot.fitr <- function(object, which = "rule", level = 0.95, ..., outcome = NULL,
                          estimator = NULL, standardize = TRUE, parameter = NULL,
                          covariates = NULL, by = NULL, data = NULL, propensity = NULL,
                          newdata = NULL, groups = 4, caps = NULL) {
  refuse_dots(...)
  as_ggplot(as_picture(make_plot(object, which, environment(), parent.frame())$chart))
}

# These say how to take one fit.
#' @export
plot.fitr_joint <- function(x, ...) checked(x)

#' @exportS3Method ggplot2::autoplot
autoplot.fitr_stages <- function(object, ...) checked(object)

#' @exportS3Method ggplot2::autoplot
autoplot.fitr_joint <- function(object, ...) checked(object)

PLOT_ARGUMENTS <- c(
  "level", "outcome", "estimator", "standardize", "parameter", "covariates", "by", "data",
  "propensity", "newdata", "rule", "groups", "caps"
)

# The `chart` and the `frame`. `method` holds the arguments, and was called from `env`.
make_plot <- function(fit, which, method, env) {
  which <- plot_name(which, checked(fit, any_rule = TRUE))
  make <- get(paste0("plot_", which))
  offered <- intersect(PLOT_ARGUMENTS, ls(method))
  written <- Filter(function(name) !eval(call("missing", as.name(name)), method), offered)
  given <- without_nulls(lapply(stats::setNames(nm = written), plot_argument, fit, method, env))
  taken <- intersect(names(formals(make)), offered)
  for (name in setdiff(names(given), taken)) {
    message <- paste0(
      "`", name, "` does not apply to the ", which, " plot, which takes ",
      if (length(taken) > 0) toString(taken) else "no such argument", "."
    )
    # Whether a rule has intervals can depend on the data, as with kernel = "auto".
    if (name %in% c("level", "standardize")) warn(message) else input_error(message)
  }
  given["level"] <- list(method$level)
  warning_once(do.call(make, c(list(fit), given[names(given) %in% taken])))
}

plot_argument <- function(name, fit, method, env) {
  argument <- function() argument_of(name, method, env)
  # A bare name is read as `minimize` reads it: as one of these, or else as a variable.
  among <- function(names) read_argument(argument(), "minimize", fit$model[0], names)
  value <- switch(name,
    by = groupings_of(fit, argument(), method$data, method$newdata),
    outcome = among(c(fit$state$inputs$response$name, fit$state$inputs$roles$secondary)),
    covariates = among(fit$predictor$design$inputs),
    method[[name]]
  )
  if (name %in% c("outcome", "estimator", "parameter") && !is.null(value) && !is_string(value)) {
    input_error("`", name, "` must be one name, not ", abridged(value), ".")
  }
  value
}

plot_name <- function(which, fit) {
  choices <- eval(formals(if (is_evaluation(fit)) plot.fitr_evaluation else plot.fitr)$which)
  if (identical(which, choices[1:3])) which <- choices[1] # a wrapper's copy of the first choices
  python <- c(values = "value", fusion_path = "path")
  if (is_string(which) && which %in% names(python)) which <- python[[which]]
  if (identical(which, "c")) which <- "coefficients" # it once had that letter to itself
  name <- one_of(which, choices, "which")
  if (name == "rule") {
    name <- if (isTRUE(fit$descriptive)) "importance" else "coefficients"
    if (is_tree(fit)) name <- "tree"
  }
  if (name == "coefficients" && !is_linear(fit)) "importance" else name
}

# Python says what a plot shows, from the results that the fit has reported.
chart_of <- function(fit, kind, ...) {
  options <- without_nulls(list(kind = kind, ...))
  if (has_lost_models(fit) && !kind %in% c("overlap", "subgroups", "benefit_curve")) {
    stored <- lapply(fit$state, function(x) if (is.environment(x)) as.list(x) else x)
    return(call_python("charts.without_models", stored = stored, options = options))
  }
  evaluate(fit, "charts.chart", options)
}

has_lost_models <- function(fit) {
  length(fit$state$inputs$estimators) > 0 && is.null(fit$state$sequence) &&
    is.null(tryCatch(live_id(fit), fitr_input_error = function(error) NULL))
}

with_frame <- function(reply, frame) list(chart = reply$chart, frame = frame)

plot_coefficients <- function(fit, level, standardize = TRUE) {
  if (!isTRUE(standardize) && !isFALSE(standardize)) {
    input_error("`standardize` must be TRUE or FALSE.")
  }
  keys <- coefficient_keys(fit)
  table <- coefficient_table(fit, level)
  reply <- chart_of(fit, "coefficients",
    frame = table[keys$estimated, ], standardize = standardize, alpha = as_alpha(level)
  )
  with_frame(reply, table[keys$estimated & keys$term != "(Intercept)", ])
}

ranked_importance <- function(fit) {
  table <- report(fit, "importance")
  table[order(-table$importance), ]
}

plot_importance <- function(fit) {
  table <- ranked_importance(fit)
  with_frame(chart_of(fit, "importance", frame = table), table)
}

plot_tree <- function(fit) {
  if (!is_tree(fit)) {
    input_error("This rule is a score, not a tree. Fit with depth = 1, 2 or 3, or use plot(fit).")
  }
  with_frame(chart_of(fit, "tree"), ranked_importance(fit))
}

plot_value <- function(fit, level, outcome = NULL, estimator = "ipw") {
  table <- fitr_value(fit, estimator = estimator, level = level)
  reply <- chart_of(fit, "values",
    frame = table, outcome = outcome, estimator = estimator, alpha = as_alpha(level)
  )
  with_frame(reply, if (is.null(outcome)) table else table[table$outcome == outcome, ])
}

plot_path <- function(fit, level, outcome = NULL, estimator = "aipw") {
  table <- fitr_fusion_path(fit, estimator)
  changes <- tryCatch(
    report(fit, "charts.path_changes", estimator, level, list(outcome = outcome)),
    fitr_input_error = function(error) if (!has_lost_models(fit)) stop(error)
  )
  reply <- chart_of(fit, "fusion_path",
    frame = table, changes = changes, outcome = outcome, alpha = as_alpha(level)
  )
  with_frame(reply, table)
}

plot_tuning <- function(fit, parameter = NULL) chart_of(fit, "tuning", parameter = parameter)

plot_overlap <- function(fit) {
  reply <- chart_of(fit, "overlap")
  reply$frame$arm <- as_arms(reply$frame$arm, fit)
  reply
}

plot_survival <- function(fit, outcome = NULL) {
  table <- report(fit, "charts.survival_curves", options = list(outcome = outcome))
  with_frame(chart_of(fit, "survival", frame = table), table)
}

# `data` has served to read `by`.
plot_subgroups <- function(fit, level, by = NULL, data = NULL, newdata = NULL, propensity = NULL,
                           rule = NULL) {
  patients <- new_patient_options(fit, newdata, propensity)
  found <- subgroups_of(fit, by, level, patients, rule)
  frame <- as_frame(found$table, nrow(found$table))
  if (!is.null(by)) frame$group <- as.character(frame$group)
  reply <- chart_of(fit, "subgroups",
    frame = frame, by = if (is_several(by)) "by" else by$name, alpha = as_alpha(level),
    data = patients$data, propensity = patients$propensity, rule = rule, circular = found$circular
  )
  with_frame(reply, found$table)
}

plot_calibration <- function(fit, level, outcome = NULL, groups = 4) {
  table <- fitr_calibration(fit, groups, level)
  frame <- table[names(table) != "arm"]
  reply <- chart_of(fit, "calibration", frame = frame, outcome = outcome, alpha = as_alpha(level))
  with_frame(reply, table[table$outcome == reply$frame$outcome[1], ])
}

plot_frontier <- function(fit, level, outcome = NULL, caps = NULL) {
  table <- fitr_frontier(fit, outcome, caps, level)
  with_frame(chart_of(fit, "frontier", frame = table, alpha = as_alpha(level)), table)
}

plot_benefit_curve <- function(fit, level, outcome = NULL, data = NULL, propensity = NULL,
                               rule = NULL) {
  patients <- new_patient_options(fit, data, propensity)
  chart_of(fit, "benefit_curve",
    frame = if (is.null(patients)) fitr_benefit_curve(fit, level = level, rule = rule),
    outcome = outcome, data = patients$data, propensity = patients$propensity,
    alpha = as_alpha(level), rule = rule
  )
}
