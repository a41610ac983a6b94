#' Summarize a fit, and read its coefficients
#'
#' `summary()` shows what was fitted, the coefficients (for a Gaussian rule, each covariate's
#' importance; for a tree, its leaves), the held-out value of each policy and what may be concluded.
#' The coefficients are those of the score, in the covariates' own units: a positive score means the
#' `treated` arm.
#' With three or more arms, `coef()` is a matrix of terms by arms, each against the control, and
#' `vcov()` and `confint()` name a coefficient `arm:term`.
#' Standard errors need resampling, which runs when they are first asked for.
#'
#' `print()` gives the summary's opening answer. Its gain needs the folds' fits, which run the first
#' time. With over 20,000 patients, or for a saved fit that has not shown it, only `summary()` does.
#'
#' `update()` finds the data of a fit that was made in a pipe or inside a function, for as long as
#' the session lasts. For a saved one, pass `data` again.
#'
#' @param object,x A fit from [fitr()].
#' @param level The level of the confidence intervals.
#' @param parm The names or numbers of coefficients. Default: all.
#' @param complete Whether to include the terms that were left out as constant or collinear.
#' @param digits The number of significant digits.
#' @param formula. Changes to the formula, as for [update.formula()].
#' @param evaluate `FALSE` returns the new call.
#' @param ... For `update()`, the arguments of [fitr()] to change. It keeps the fit's seed unless
#'   you give another, so that the two fits have the same folds.
#' @return `summary()` returns a list that prints as the report, with the elements `coefficients`
#'   (or `importance`), `value`, `gain` and `agreement`. The others return what they do for [lm()].
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(200), bmi = rnorm(200), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(200)
#' fit <- fitr(relief ~ age + bmi, trial, treatment = "arm")
#' summary(fit)
#' confint(fit, "age", level = 0.9)
#' coef(update(fit, . ~ . - bmi))
#' @export
summary.fitr <- function(object, level = 0.95, ...) {
  refuse_dots(...)
  summary <- warning_once(structure(class = "summary.fitr", list(
    call = object$call,
    text = report(object, "summary", level = level),
    coding = as.character(object$state$inputs[["notes"]]),
    coefficients = if (is_linear(object)) coefficient_matrix(object, level),
    importance = if (!is_linear(object)) report(object, "importance"),
    value = fitr_value(object, level = level),
    gain = fitr_gain(object, level = level),
    agreement = fitr_agreement(object)
  )))
  # So that a fit which is saved after its summary prints whole.
  if (!is.null(origin(object))) suppressWarnings(verdict(object), "fitr_warning")
  summary
}

#' @rdname summary.fitr
#' @export
coef.fitr <- function(object, complete = TRUE, ...) {
  if (is_tree(object)) {
    input_error(
      "A tree has no coefficients. Print the fit to read it, or leave depth out to fit a linear ",
      "rule."
    )
  }
  if (!is_linear(object)) {
    input_error(
      "A Gaussian rule has no coefficients. Use tidy() to see which covariates it depends on, ",
      "or fit with kernel = \"linear\"."
    )
  }
  values <- object$coefficients
  kept <- complete | object$estimated
  if (is.matrix(values)) values[kept, , drop = FALSE] else values[kept]
}

# One row for each coefficient, arm after arm. With several arms it is named "arm:term".
coefficient_keys <- function(fit) {
  values <- stats::coef(fit)
  if (!is.matrix(values)) {
    return(data.frame(name = names(values), term = names(values), estimated = fit$estimated))
  }
  term <- rownames(values)[row(values)]
  arm <- colnames(values)[col(values)]
  data.frame(name = paste0(arm, ":", term), term, arm, estimated = fit$estimated)
}

#' @rdname summary.fitr
#' @export
vcov.fitr <- function(object, complete = TRUE, ...) {
  keys <- coefficient_keys(object)
  matrix <- matrix(NA_real_, nrow(keys), nrow(keys), dimnames = list(keys$name, keys$name))
  matrix[keys$estimated, keys$estimated] <- report(object, "covariance")$matrix
  matrix[complete | keys$estimated, complete | keys$estimated]
}

#' @rdname summary.fitr
#' @export
confint.fitr <- function(object, parm, level = 0.95, ...) {
  refuse_dots(...)
  table <- coefficient_table(object, level)
  tails <- format(50 * c(1 - level, 1 + level), trim = TRUE, scientific = FALSE, digits = 3)
  limits <- cbind(table$ci_lower, table$ci_upper)
  names <- coefficient_keys(object)$name
  dimnames(limits) <- list(names, paste(tails, "%"))
  if (missing(parm)) {
    return(limits)
  }
  if (is.character(parm) && !all(parm %in% names)) {
    input_error("There is no coefficient ", quoted(setdiff(parm, names)), ". See confint(fit).")
  }
  limits[parm, , drop = FALSE]
}

#' @rdname summary.fitr
#' @importFrom stats nobs
#' @export
nobs.fitr <- function(object, ...) checked(object)$nobs

#' @export
formula.fitr <- function(x, ...) {
  formula <- stats::formula(checked(x)$terms)
  if (!is.null(x$reading$left_side)) formula[[2]] <- x$reading$left_side
  formula
}

is_linear <- function(fit) !is.null(checked(fit)$coefficients)

# Python's table under lm()'s names, with a row of NA for each term that was left out.
coefficient_table <- function(fit, level) {
  keys <- coefficient_keys(fit)
  table <- warning_once({
    report(fit, "covariance") # kept, so that intervals at other levels will agree with these
    report(fit, "tidy", level = level)
  })
  table <- table[ifelse(keys$estimated, cumsum(keys$estimated), NA_integer_), ]
  table$term <- keys$term
  table$arm <- keys$arm
  `rownames<-`(table, NULL)
}

coefficient_matrix <- function(fit, level) {
  keys <- coefficient_keys(fit)
  table <- coefficient_table(fit, level)[keys$estimated, ]
  names <- keys$name[keys$estimated]
  matrix <- as.matrix(table[c("estimate", "std_err", "z", "p_value")])
  `dimnames<-`(matrix, list(names, c("Estimate", "Std. Error", "z value", "Pr(>|z|)")))
}
