#' Learn a rule for each of several decisions
#'
#' Learns rules for up to five decisions in turn, as in a trial that randomizes again (a SMART). The
#' last rule is learned first, and each earlier one from what the outcomes would have been under the
#' later rules. It is Python's `fitr.fit_stages`, and gives the same numbers.
#'
#' @section The data:
#' Give one row for each patient, with outcomes that are measured after the last decision. A stage's
#' covariates may include earlier treatments and what followed them. Its own treatment, a later one
#' and an outcome are refused. When any other column was recorded cannot be known: one from after
#' the decision makes the values wrong.
#'
#' Terms and contrasts are those of [lm()] on the patients who face the stage. The others need none
#' of its columns. Where the choices depend on the earlier treatment, write a stage for each set of
#' choices: they may share a treatment column if no patient faces two of them.
#'
#' @section Each stage's fit:
#' `fit$stages[[k]]` is a fit on the patients who face that stage. The last has all the methods of a
#' fit from [fitr()] but `update()`. An earlier one was learned from pseudo-outcomes, so it refuses
#' standard errors, values, tests and `summary()`, as does the last if outcomes were imputed. It
#' has [predict()][predict.fitr], `coef()`, [fitr_describe()], [fitr_save_rule()],
#' [fitr_agreement()] and the plots that describe a rule. `predict()` does not check eligibility.
#'
#' @inheritSection fitr Saving
#' @inheritParams fitr
#' @param outcome The primary outcome: a column, quoted or not, or what may stand on the left of a
#'   formula, such as `log(cost)` or `cbind(pain, sleep)`. It cannot be a censored time.
#' @param stages A list of one to five `fitr_stage()`, in the order in which they are decided.
#' @param formula The covariates of this stage's rule, as in `~ age + first + week6`.
#' @param eligible `TRUE` or 1 for each patient who faces the decision: a column, quoted or not, an
#'   expression such as `week6 < 10`, or a vector. Default: everyone.
#' @param secondary Secondary outcomes for all stages, given as for [fitr()].
#' @param missing `"drop"` leaves a patient out of every stage if they lack what is needed at any
#'   that they face, and `"raise"` refuses such data. `"impute"` fills covariates, and takes an
#'   outcome as missing at random given the covariates and treatments of all stages.
#' @param ... Any other argument of [fitr()], such as `budget` or `cost`, is refused with the
#'   reason. The arguments that follow must be named in full.
#' @return An object of class `fitr_stages`, with the elements `stages`, `seed` and `call`. It has
#'   `print()`, `summary()`, `nobs()` and `update()` methods. [fitr_value()] and [fitr_gain()] set
#'   the whole sequence beside each fixed sequence of arms, such as `all_A_then_C`.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(300), first = c("drug", "therapy"), week6 = rnorm(300))
#' trial$second <- ifelse(trial$week6 < 0.5, sample(c("add", "switch"), 300, TRUE), NA)
#' trial$relief <- with(trial, (first == "drug") * age + (second %in% "add") * week6 + rnorm(300))
#'
#' fit <- fitr_stages(relief, trial, list(
#'   fitr_stage(~age, treatment = first, propensity = 0.5),
#'   fitr_stage(~ first + week6, treatment = second, propensity = 0.5, eligible = week6 < 0.5)
#' ))
#' fit
#' fitr_gain(fit)
#' predict(fit$stages[[1]], data.frame(age = c(-1, 1)))
#' @export
fitr_stages <- function(outcome, data, stages, ..., secondary = NULL, minimize = NULL,
                        weights = NULL, groups = NULL, subset = NULL, missing = "drop",
                        method = NULL, recipe = "auto", cv = 4, seed = NULL, n_jobs = NULL,
                        progress = NULL, repeats = NULL) {
  refuse_others("fit_stages", ...)
  call <- match.call()
  given <- lapply(stats::setNames(nm = names(call)[-1]), argument_of, environment(), parent.frame())
  for (name in setdiff(c("outcome", "data", "stages"), names(given))) {
    input_error("`", name, "` is needed, as in fitr_stages(y, trial, list(fitr_stage(...), ...)).")
  }
  data <- as.data.frame(as_data(data, "data")) # a tibble's rows would lose their numbers
  check_stages(stages)
  formulas <- lapply(stages, with_outcome, read_outcome(given$outcome, data))
  for (formula in c(formulas, Filter(is_formula, lapply(stages, known_propensity)))) {
    data <- with_outside_columns(data, formula)
  }
  read <- function(role, ...) {
    if (!is.null(given[[role]])) read_argument(given[[role]], role, data, ...)
  }
  shared <- lapply(stats::setNames(nm = c("secondary", "weights", "groups")), read)
  shared["secondary"] <- list(named_outcome(shared$secondary, given[["secondary"]], nrow(data)))
  outcomes <- outcome_names(formulas[[1]], data, shared$secondary)
  shared["minimize"] <- list(check_minimize(read("minimize", outcomes), outcomes))
  shared[c("missing", "omega", "estimand")] <- list(missing, "pearson", "rmst")
  shared["horizon"] <- list(NULL)
  if (is.null(seed)) seed <- sample.int(.Machine$integer.max, 1)
  options <- mget(c("method", "recipe", "cv", "seed", "n_jobs", "progress", "repeats"))
  check_plain(c(options, shared[c("minimize", "missing")]))
  subset <- read("subset")

  steps <- by_stage(stages, function(k) read_step(stages[[k]], formulas[[k]], data, shared, subset))
  rows <- call_python("sequences.rows", steps = lapply(steps, `[[`, "inputs"))
  prepared <- by_stage(stages, function(k) {
    prepare_stage(steps[[k]], rows[[k]], c(stages[[k]]$options, options))
  })
  new_sequence(steps, prepared, written_call(call, without_frames(given), "fitr_stages"), seed)
}

#' @rdname fitr_stages
#' @export
fitr_stage <- function(formula, treatment, ..., treated = NULL, control = NULL, propensity = NULL,
                       eligible = NULL, kernel = "linear", bandwidth = NULL, rank = NULL,
                       depth = NULL, min_leaf = NULL, lam = NULL, mu = NULL, kappa = NULL,
                       penalty = NULL) {
  refuse_others("Stage", ...)
  call <- match.call()
  for (name in setdiff(c("formula", "treatment"), names(call))) {
    input_error("`", name, "` is needed, as in fitr_stage(~ age + sex, treatment = first).")
  }
  formula <- text_as_formula(formula, NULL, parent.frame())
  if (!is_formula(formula) || length(formula) != 2) {
    input_error(
      "A stage's formula must list covariates alone, as in ~ age + sex. The outcome is the first ",
      "argument of fitr_stages()."
    )
  }
  environment(formula) <- as_of_now(formula, environment(formula))
  options <- mget(c(
    "kernel", "bandwidth", "rank", "depth", "min_leaf", "lam", "mu", "kappa", "penalty"
  ))
  check_plain(options)
  roles <- stats::setNames(nm = intersect(c("treatment", "propensity", "eligible"), names(call)))
  columns <- lapply(lapply(roles, argument_of, environment(), parent.frame()), deferred)
  call[[1]] <- quote(fitr_stage)
  structure(class = "fitr_stage", list(
    formula = formula, columns = columns, arms = list(treated = treated, control = control),
    options = options, call = bare_call(call)
  ))
}

#' @export
print.fitr_stage <- function(x, ...) {
  writeLines(deparse(x$call, nlines = 12))
  invisible(x)
}

# `owner` is Python's name for the function.
refuse_others <- function(owner, ...) {
  names <- rlang::names2(substitute(list(...)))[-1]
  if (!all(nzchar(names))) {
    last <- if (owner == "Stage") "treatment" else "stages"
    input_error("Name each argument that follows `", last, "`.")
  }
  if ("na.action" %in% names) {
    input_error("A sequence of decisions takes no `na.action`. Use `missing`, of fitr_stages().")
  }
  if ("subset" %in% names) {
    input_error("`subset` is an argument of fitr_stages(). A stage's patients are its `eligible`.")
  }
  if (length(names) > 0) call_python("sequences.refuse_others", owner = owner, names = I(names))
}

check_stages <- function(stages) {
  if (!is.list(stages) || !all(vapply(stages, inherits, NA, "fitr_stage"))) {
    input_error(
      "`stages` must be a list of fitr_stage(), as in ",
      "list(fitr_stage(~ age, treatment = first), ...)."
    )
  }
  call_python("sequences.check_count", count = length(stages))
}

# A stage's arguments are read only once there is data, and by then a loop may have moved on.
deferred <- function(argument) {
  code <- argument$code
  passed <- if (is.name(code)) passed_on(as.character(code), argument$env)
  if (!is.null(passed)) {
    return(deferred(passed))
  }
  if (is.language(code)) part_of(list(env = as_of_now(code, argument$env)), code) else argument
}

# An environment in which the variables of `code` keep their present values.
as_of_now <- function(code, env) {
  names <- Filter(function(name) is_users(name, env), setdiff(all.vars(code), "..."))
  values <- lapply(stats::setNames(nm = names), function(name) peek(list(get(name, env))))
  values <- lapply(without_nulls(values), `[[`, 1)
  arguments <- Filter(function(name) is_argument(name, env), names(values))
  structure(list2env(values, new.env(parent = env)), arguments = arguments)
}

# do.call() puts the stages themselves in the call, and with them the frames that made them.
without_frames <- function(given) {
  stages <- given$stages$written
  if (is.list(stages)) given$stages$written <- as.call(c(quote(list), lapply(stages, `[[`, "call")))
  given
}

# The code of the formulas' left side, and where it was written.
read_outcome <- function(argument, data) {
  argument <- deferred(argument)
  code <- argument$code
  reads_data <- any(all.vars(code) %in% names(data)) && is.language(code)
  value <- if (!reads_data || is.name(code) || is_call_of(code, "$")) peek(argument$value())
  if (is_string(value) && value %in% names(data)) {
    code <- as.name(value)
  } else if (is_string(value) && !reads_data) {
    code <- tryCatch(str2lang(value), error = function(error) as.name(value))
  } else if (is.language(value)) {
    code <- value
  }
  if (!is.language(code) || is_call_of(code, "~")) {
    input_error(
      "`outcome` must be a column, or the left side of a formula, such as log(cost). The ",
      "covariates go in each fitr_stage()."
    )
  }
  list(code = code, env = argument$env)
}

with_outcome <- function(stage, outcome) {
  own <- as.list(capture(all.names(outcome$code), outcome$env), all.names = TRUE)
  env <- list2env(own, new.env(parent = environment(stage$formula)))
  eval(call("~", outcome$code, stage$formula[[2]]), env)
}

known_propensity <- function(stage) if (!is.null(x <- stage$columns$propensity)) peek(x$value())

# Variables with a value for each patient must follow the data into each stage's rows.
with_outside_columns <- function(data, formula) {
  for (name in setdiff(all.vars(formula), names(data))) {
    x <- get0(name, environment(formula))
    if (is.atomic(x) && has_rows(x, nrow(data))) data[[name]] <- x
  }
  data
}

# Call `f` with the number of each stage, and name that stage in fitr's errors and warnings.
by_stage <- function(stages, f) {
  lapply(seq_along(stages), function(k) {
    named <- function(condition) paste0("Stage ", k, ": ", conditionMessage(condition))
    withCallingHandlers(
      tryCatch(f(k), fitr_input_error = function(error) input_error(named(error))),
      fitr_warning = function(warning) {
        warn(named(warning))
        invokeRestart("muffleWarning")
      }
    )
  })
}
