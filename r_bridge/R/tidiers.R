#' A fit as data frames
#'
#' @param x A fit from [fitr()].
#' @param conf.int,conf.level Whether to add confidence intervals, and their level.
#' @param exponentiate Must be `FALSE`: a rule's coefficients are not logarithms of ratios.
#' @param data,newdata Patients to add recommendations to. Default: the fit's model frame.
#' @param ... Not used.
#' @return A data frame.
#'   * `tidy()`: `term`, `estimate`, `std.error`, `statistic` and `p.value`, with `conf.low` and
#'     `conf.high` on request, and with three or more arms `arm`, which is repeated as `y.level`
#'     for `mice::pool()`. For a Gaussian rule or a tree, `term` and `importance`, which
#'     `modelsummary::modelsummary()` shows in rows of their own.
#'   * `glance()`: one row, with the tuning, the share of patients treated, `nobs` and
#'     `df.residual`.
#'   * `augment()`: the data with the columns `.score` and `.treatment`, the recommendation.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(200), bmi = rnorm(200), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(200)
#' fit <- fitr(relief ~ age + bmi, trial, treatment = "arm")
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' head(augment(fit, newdata = trial))
#' @export
tidy.fitr <- function(x, conf.int = FALSE, conf.level = 0.95, ..., exponentiate = FALSE) {
  if (!isFALSE(exponentiate)) {
    input_error(
      "A rule's coefficients are those of a score, and not logarithms of odds or hazard ratios, ",
      "so their exponentials have no meaning. Leave out `exponentiate`. fitr_gain() and ",
      "fitr_subgroups() give the effects."
    )
  }
  if (!is_linear(x)) {
    if ("parametric" %in% ...names()) { # as mice::pool() asks
      input_error(
        "Only a linear rule has coefficients to pool. Fit with kernel = \"linear\" and no depth, ",
        "or on the incomplete data with missing = \"impute\"."
      )
    }
    table <- report(x, "importance")
    if (called_by("modelsummary", "get_estimates")) { # which shows only an `estimate`
      table <- data.frame(term = paste("Importance of", table$term), estimate = table$importance)
    }
    return(table)
  }
  columns <- c(
    term = "term", estimate = "estimate", std.error = "std_err", statistic = "z",
    p.value = "p_value", if (conf.int) c(conf.low = "ci_lower", conf.high = "ci_upper"),
    if (is.matrix(x$coefficients)) c(arm = "arm", y.level = "arm")
  )
  stats::setNames(coefficient_table(x, conf.level)[columns], names(columns))
}

#' @rdname tidy.fitr
#' @export
glance.fitr <- function(x, ...) {
  if (called_by("mice", "D3")) refuse_likelihood("D3(), though D1() tests its coefficients")
  choices <- c("method", "recipe", "kernel", "penalty", "lam", "mu", "kappa", "bandwidth")
  tuning <- lapply(checked(x)$tuning[choices], function(one) if (is.null(one)) NA_real_ else one)
  facts <- intersect(c("treated_share", "objective", "converged", "nobs", "df.residual"), names(x))
  facts <- unclass(x)[facts]
  if (!is.null(facts[["df.residual"]])) facts$df.residual <- stats::df.residual(x)
  data.frame(tuning, facts)
}

# Whether this function of another package is under way, for those that cannot say what they need.
called_by <- function(package, name) {
  caller <- if (isNamespaceLoaded(package)) get0(name, asNamespace(package), inherits = FALSE)
  is_caller <- function(frame) identical(sys.function(frame), caller)
  !is.null(caller) && any(vapply(seq_len(sys.nframe()), is_caller, NA))
}

#' @rdname tidy.fitr
#' @export
augment.fitr <- function(x, data = NULL, newdata = NULL, ...) {
  refuse_dots(...)
  if (!is.null(newdata)) data <- newdata
  if (is.null(data)) {
    data <- structure(checked(x)$model, terms = NULL)
    data[[".score"]] <- x$scores
  } else {
    data <- as_data(data, "newdata")
    data[[".score"]] <- stats::predict(x, data, type = "score")
  }
  data[[".treatment"]] <- take_labels(x$predictor, data[[".score"]])
  data
}

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment
