#' A fit's data, as for a model from glm()
#'
#' A rule chooses treatments. It does not predict the outcome, and has no likelihood, so
#' [residuals()], [deviance()], [sigma()], [logLik()], [AIC()], [anova()], [drop1()], [add1()] and
#' [step()] are errors that say what to use instead.
#'
#' @param object,formula A fit from [fitr()].
#' @param type As for [predict.fitr()].
#' @param data Other patients. Default: those of the fit.
#' @param ... Not used.
#' @return
#'   * `fitted()`: each patient's recommended treatment or score, as from `predict(object)`.
#'   * `model.matrix()`: the rule's columns, with any gaps filled. For a linear rule, its product
#'     with the coefficients is the score.
#'   * `model.frame()`: the primary outcome and the rule's variables.
#'   * `weights()`: each row's `weights` times its `freq_weights`, or ones.
#'   * `df.residual()`: the degrees of freedom of the tests, which are `Inf` without `groups`.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(200), bmi = rnorm(200), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(200)
#' fit <- fitr(relief ~ age + bmi, trial, treatment = arm)
#' table(fitted(fit))
#' head(model.matrix(fit) %*% coef(fit))
#' @importFrom stats fitted
#' @export
fitted.fitr <- function(object, type = c("treatment", "score"), ...) {
  refuse_dots(...)
  stats::predict(object, type = type)
}

#' @rdname fitted.fitr
#' @importFrom stats model.matrix
#' @export
model.matrix.fitr <- function(object, data = NULL, ...) {
  refuse_dots(...)
  design <- checked(object)$predictor$design
  if (is.null(data)) {
    columns <- as.list(object$state$inputs$table)
    rows <- row.names(object$model)
  } else {
    data <- as_data(data, "data")
    columns <- design_columns(design, data)
    rows <- row.names(data)
  }
  assign <- attr(design_matrix(design, object$model), "assign")
  indicators <- length(attr(design$terms, "term.labels")) + seq_along(design$indicators)
  structure(
    matrix(c(rep(1, length(rows)), unlist(columns[design$columns], FALSE, FALSE)), length(rows)),
    dimnames = list(rows, c("(Intercept)", design$names)), assign = c(0L, assign, indicators),
    contrasts = if (length(design$contrasts) > 0) design$contrasts
  )
}

#' @rdname fitted.fitr
#' @importFrom stats model.frame
#' @export
model.frame.fitr <- function(formula, data = NULL, ...) {
  refuse_dots(...)
  if (is.null(data)) {
    return(structure(checked(formula)$model, na.action = formula$na.action))
  }
  data <- as_data(data, "data")
  structure(new_frame(checked(formula)$predictor$design, data), row.names = attr(data, "row.names"))
}

#' @rdname fitted.fitr
#' @importFrom stats weights
#' @export
weights.fitr <- function(object, ...) {
  inputs <- checked(object)$state$inputs
  columns <- as.list(inputs$table)[column_names(inputs$roles[c("weights", "freq_weights")])]
  values <- Reduce(`*`, columns, rep(1, nrow(inputs$table)))
  stats::napredict(object$na.action, stats::setNames(values, row.names(object$model)))
}

#' @rdname fitted.fitr
#' @importFrom stats df.residual
#' @export
df.residual.fitr <- function(object, ...) {
  stored <- checked(object)[["df.residual"]]
  df <- if (is.null(stored)) with_opening(object)[["df.residual"]] else stored
  if (called_by("mice", "D1")) min(df, 1e6) else df # its formula makes NaN of Inf
}

#' @importFrom stats variable.names
#' @export
variable.names.fitr <- function(object, full = FALSE, ...) {
  names <- c("(Intercept)", checked(object)$predictor$design$names)
  names[full | object$estimated]
}

#' @importFrom stats case.names
#' @export
case.names.fitr <- function(object, ...) row.names(checked(object)$model)

#' @export
labels.fitr <- function(object, ...) attr(checked(object)$terms, "term.labels")

#' @importFrom stats residuals
#' @export
residuals.fitr <- function(object, ...) {
  input_error(
    "A rule has no residuals: it chooses treatments, and does not predict the outcome. fitted() ",
    "gives its recommendations, and fitr_value() the outcome that they lead to."
  )
}

refuse_likelihood <- function(what) {
  input_error(
    "A rule has no likelihood, and so no ", what, ". To compare rules, fit each with update(), ",
    "which keeps the folds, and compare their fitr_value(). summary() tests each coefficient, and ",
    "penalty = \"l1\" selects covariates."
  )
}

#' @importFrom stats logLik
#' @export
logLik.fitr <- function(object, ...) refuse_likelihood("logLik(), AIC() or BIC()")

#' @importFrom stats extractAIC
#' @export
extractAIC.fitr <- function(fit, scale, k = 2, ...) refuse_likelihood("AIC or step()")

#' @importFrom stats deviance
#' @export
deviance.fitr <- function(object, ...) refuse_likelihood("deviance() or sigma()")

#' @importFrom stats anova
#' @export
anova.fitr <- function(object, ...) refuse_likelihood("anova()")

#' @importFrom stats drop1
#' @export
drop1.fitr <- function(object, scope, ...) refuse_likelihood("drop1()")

#' @importFrom stats add1
#' @export
add1.fitr <- function(object, scope, ...) refuse_likelihood("add1()")

# Of several fits at once the default methods would give NULL. checked() says how to take one.
refuse_several_fits <- function(object, ...) checked(object)

#' @export
fitted.fitr_joint <- refuse_several_fits

#' @export
residuals.fitr_joint <- refuse_several_fits

#' @export
weights.fitr_joint <- refuse_several_fits

#' @export
df.residual.fitr_joint <- refuse_several_fits

#' @export
deviance.fitr_joint <- refuse_several_fits

#' @export
fitted.fitr_stages <- refuse_several_fits

#' @export
residuals.fitr_stages <- refuse_several_fits

#' @export
weights.fitr_stages <- refuse_several_fits

#' @export
df.residual.fitr_stages <- refuse_several_fits

#' @export
deviance.fitr_stages <- refuse_several_fits
