#' Learn a rule for every outcome at once
#'
#' Learns one rule for the formula's outcome and one for each secondary outcome, each fused toward
#' the others with one `mu` for all. It is Python's `fitr.fit_joint`.
#'
#' `cost` applies to the formula's outcome, in whose units it is, and `budget` to every rule. A
#' number or column in `omega` links that outcome to the formula's. Standard errors and held-out
#' values repeat the learning of all the rules, also in a fit that was saved alone.
#'
#' @inheritParams fitr
#' @param secondary The other outcomes, given as for [fitr()]. There must be at least one.
#' @param secondary_rules Refused: every rule is learned from its outcome.
#' @return A list of class `fitr_joint`, with a fit like that of [fitr()] for each outcome, the
#'   formula's first. `update()` of the list, or of one fit, learns all the rules again, and
#'   returns the list or that fit.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(200), bmi = rnorm(200), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(200)
#' trial$sleep <- trial$arm * (trial$age + trial$bmi) + rnorm(200)
#' fits <- fitr_joint(cbind(relief, sleep) ~ age + bmi, trial, treatment = arm)
#' fits
#' sapply(fits, coef)
#' fitr_agreement(fits$sleep)
#' @export
fitr_joint <- as.function(c(formals(fitr), quote({
  refuse_dots(...)
  prepared <- read_call(environment(), match.call(), parent.frame(), entry = "fitr_joint")
  joint_fits(prepared)
})))

joint_fits <- function(prepared) {
  hand_over(prepared$estimators)
  replies <- call_python("fit_joint", inputs = prepared$inputs)
  rules <- lapply(replies, `[`, c("rule", "learned"))
  fits <- Map(replies, seq_along(replies), f = function(reply, position) {
    fit <- new_fit(reply, prepared, prepared$call)
    fit$state$joint <- list(rules = rules, position = position)
    class(fit) <- c("fitr_joint_fit", class(fit))
    fit <- with_origin(with_opening(fit), prepared)
    if (length(prepared$estimators) > 0) compute_defaults(fit)
    fit
  })
  structure(fits, names = vapply(fits, outcome_name, ""), class = c("fitr_joint", "list"))
}

#' @export
print.fitr_joint <- function(x, ...) {
  print_call(x[[1]]$call)
  cat("Rules learned jointly from ", x[[1]]$nobs, " patients.\n", sep = "")
  for (fit in x) print_rule(fit, paste0("For ", outcome_direction(fit), ":"))
  invisible(x)
}

#' @export
update.fitr_joint <- function(object, ...) update_all(match.call(), object[[1]], parent.frame())

#' @export
update.fitr_joint_fit <- function(object, ...) {
  fits <- update_all(match.call(), object, parent.frame())
  if (is.call(fits)) {
    return(fits)
  }
  name <- outcome_name(object)
  if (name %in% names(fits)) {
    return(fits[[name]])
  }
  if (object$state$joint$position > 1) {
    input_error(
      "This fit is the rule for '", name, "', which is no longer an outcome. Update the whole ",
      "list that fitr_joint() returned."
    )
  }
  fits[[1]]
}

# The method for a single fit must see the user's own frame as its caller.
update_all <- function(call, fit, caller) {
  call[[1]] <- update.fitr
  call$object <- fit
  eval(call, caller)
}
