# A fit is plain data, laid out as docs/r-internals.md describes. Python keeps the results of the
# latest few fits, and rebuilds any other from `state`. What has been computed is in `reported`.

FIT_FORMAT <- 2L

new_fit <- function(reply, prepared, call) {
  inputs <- settled_inputs(reply, prepared$inputs)
  design <- prepared$reading$designs$rule
  estimated <- c(TRUE, design$names %in% reply$terms)
  labels <- take(prepared$treatment, reply$arm_rows)
  predictor <- list(json = reply$rule, design = design, labels = labels)
  predictor$conditions <- prepared$reading[["conditions"]]
  if (!is.null(reply$leaves)) predictor$unasked <- unasked_inputs(reply$asked, prepared)
  coefficients <- NULL
  if (!is.null(reply$coefficients)) {
    names <- list(c("(Intercept)", design$names), arm_labels(predictor)[-1])
    coefficients <- matrix(NA_real_, length(estimated), length(labels) - 1, dimnames = names)
    coefficients[estimated, ] <- reply$coefficients
    coefficients <- drop(coefficients)
  }
  reply$scores <- as_scores(reply$scores, predictor)
  structure(class = "fitr", c(
    list(
      format = FIT_FORMAT, release = release(), call = call, seed = inputs$options$seed,
      coefficients = coefficients, estimated = estimated, nobs = as.integer(reply$nobs),
      terms = design$terms, model = prepared$model, na.action = prepared$na.action,
      covariates = covariate_columns(predictor, prepared$data), predictor = predictor,
      reading = prepared$reading, rows = prepared[["rows"]], n_rows = prepared[["n_rows"]],
      state = c(reply[c("id", "rule", "learned")], list(inputs = inputs)),
      reported = new.env(parent = emptyenv())
    ),
    reply[c("scores", "treated_share", "objective", "converged", "tuning", "cv_results")],
    reply[c("outcome", "descriptive")],
    list(trust = unlist(reply$trust)),
    if (!is.null(reply$leaves)) reply[c("leaves", "asked")]
  ))
}

settled_inputs <- function(reply, inputs) {
  inputs$options[names(reply$resolved)] <- reply$resolved
  inputs$roles$control <- whole_as_integer(reply$control)
  inputs$warnings <- I(reply$warnings) # with `control` settled, not all would arise again
  inputs
}

rule_inputs <- function(predictor) {
  design <- without_response(predictor$design)
  union(inputs_of(design, variables_of(design$terms)), predictor[["conditions"]])
}

covariate_columns <- function(predictor, data) {
  names <- intersect(rule_inputs(predictor), names(data))
  columns <- input_columns(names, data) # with their labels, for haven::as_factor()
  structure(columns, class = "data.frame", row.names = .set_row_names(nrow(data)))
}

release <- function() unname(getNamespaceVersion("fitr"))

# `any_rule` says that what is asked for needs no learned rule, so that an evaluation will do.
checked <- function(fit, any_rule = FALSE) {
  if (is_evaluation(fit)) {
    if (!any_rule) {
      input_error(
        "This is an evaluation, in which no rule was learned. It has summary(), plot(), ",
        "fitr_value(), fitr_gain(), fitr_subgroups(), fitr_benefit_curve() and fitr_qini()."
      )
    }
    check_format(fit, EVALUATION_FORMAT)
    return(fit)
  }
  if (is_sequence(fit)) {
    input_error(
      "This is a sequence of decisions, which has summary(), fitr_value() and fitr_gain(). For ",
      "anything else take one of its stages, as in fit$stages[[1]]."
    )
  }
  if (inherits(fit, "fitr_joint")) {
    input_error("This has a fit for each outcome. Take one, as in fit[[\"", names(fit)[1], "\"]].")
  }
  if (!inherits(fit, "fitr")) {
    input_error("`fit` must be a fit from fitr(), not ", class(fit)[1], ".")
  }
  check_format(fit, FIT_FORMAT)
  fit
}

check_format <- function(fit, latest) {
  if (fit$format > latest) {
    input_error(
      "This fit was saved by fitr ", fit$release, " in format ", fit$format, ", but this release ",
      "reads up to format ", latest, ". Upgrade fitr."
    )
  }
}

# The outcome that the rule is for. Of a joint fit, it need not be the formula's.
outcome_name <- function(fit) c(fit[["outcome"]], fit$state$inputs$response$name)[1]

outcome_direction <- function(fit) {
  name <- outcome_name(fit)
  response <- fit$state$inputs$response
  names <- c(name, if (name == response$name) response$minimized)
  is_lower <- any(names %in% fit$state$inputs$roles$minimize)
  paste0(name, " (", if (is_lower) "lower" else "higher", " is better)")
}

# The id under which Python holds this fit's results.
live_id <- function(fit) {
  if (!call_python("is_live", key = fit$state$id)) {
    stored <- lapply(fit$state, function(x) if (is.environment(x)) as.list(x) else x)
    call_python("reopen", stored = stored, covariance = fit$reported$covariance$value)
  }
  fit$state$id
}

OF_ANY_RULE <- c(
  "summary", "value", "gain", "benefit_curve", "qini", "gains.subgroups", "charts.chart",
  "charts.survival_curves"
)

report <- function(fit, what, ...) kept_result(checked(fit, what %in% OF_ANY_RULE), what, ...)

# Computed once, so that what a fit has reported never changes. `what` and `options` are those of
# `report` in operations.py. `resampling` says that the result runs the learner again.
kept_result <- function(fit, what, estimator = NULL, level = NULL, options = list(),
                        resampling = !what %in% c("agreement", "importance")) {
  alpha <- if (!is.null(level)) as_alpha(level)
  options <- without_nulls(options)
  options <- if (length(options) > 0) options[order(names(options), method = "radix")]
  reported <- fit$reported
  key <- paste(c(what, estimator, if (!is.null(level)) sprintf("%.15g", level)), collapse = " ")
  if (!is.null(options)) key <- numbered_key(reported, key, options)
  if (is.null(reported[[key]])) {
    entry <- compute(fit, what, c(list(estimator = estimator, alpha = alpha), options), resampling)
    entry$options <- options
    others <- unlist(eapply(reported, `[[`, "release"))
    if (is.null(entry$caveat) && any(others != release())) {
      entry$caveat <- paste0(
        "This result was computed by fitr ", release(), ", and may not agree with those that the ",
        "fit holds from another release. Use update() for a fit that is all of one piece."
      )
    }
    reported[[key]] <- c(entry, list(release = release()))
  }
  if (!is.null(reported[[key]]$caveat)) warn(reported[[key]]$caveat)
  reported[[key]]$value
}

# Options may be too long to be part of a name, so their sets are numbered.
numbered_key <- function(reported, stem, options) {
  for (key in paste0(stem, " #", seq_len(length(reported) + 1))) {
    if (is.null(reported[[key]]) || identical(reported[[key]]$options, options)) {
      return(key)
    }
  }
}

# A result that is not kept, because it is about new patients.
evaluate <- function(fit, what, options, resampling = FALSE) {
  entry <- compute(checked(fit, what %in% OF_ANY_RULE), what, options, resampling)
  if (resampling && !is.null(entry$caveat)) warn(entry$caveat)
  entry$value
}

compute <- function(fit, what, options, resampling) {
  options <- without_nulls(options)
  call_python("report", key = live_id(fit), what = what, options = options, resampling = resampling)
}

without_nulls <- function(x) Filter(Negate(is.null), x)

as_alpha <- function(level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    input_error("The confidence level must be one number between 0 and 1, such as 0.95.")
  }
  signif(1 - level, 14) # 1 - 0.95 is not quite 0.05
}

# Several results of one saved fit would each repeat the same caveat.
warning_once <- function(expression) {
  seen <- character()
  withCallingHandlers(expression, fitr_warning = function(warning) {
    if (conditionMessage(warning) %in% seen) invokeRestart("muffleWarning")
    seen <<- c(seen, conditionMessage(warning))
  })
}

# A scikit-learn object cannot be saved without pickling, so its results are computed at once.
compute_defaults <- function(fit) {
  summary(fit)
  fitr_value(fit, estimator = "aipw")
  fitr_gain(fit, estimator = "ipw")
  if (!is_evaluation(fit) && fit$tuning$method != "sepl") fitr_fusion_path(fit)
}
