# From a call of fitr(), or of a function with the same arguments, to what prepare() returns.

COLUMN_ARGUMENTS <- c(
  "subset", "treatment", "secondary", "secondary_rules", "omega", "propensity", "outcome_model",
  "weights", "freq_weights", "cost", "groups", "adjust", "strata", "compare", "rules"
)
STUDY_ARGUMENTS <- c("treated", "control", "missing", "budget", "horizon", "estimand")
OPTIONS <- c(
  "method", "kernel", "bandwidth", "rank", "recipe", "lam", "mu", "kappa", "penalty", "solver",
  "cost", "budget", "min_agreement", "cv", "seed", "n_jobs", "progress", "depth", "min_leaf",
  "repeats", "max_harm"
)

# `frame`, `call` and `caller` are the environment(), match.call() and parent.frame() of `entry`.
read_call <- function(frame, call, caller, entry = "fitr") {
  given <- lapply(stats::setNames(nm = names(call)[-1]), argument_of, frame, caller)
  for (name in setdiff(c("formula", "treatment"), names(given))) {
    input_error("`", name, "` is needed, as in ", entry, "(y ~ age, trial, treatment = arm).")
  }
  value <- function(name) {
    if (exists(name, frame, inherits = FALSE)) frame[[name]] else eval(formals(fitr)[[name]])
  }
  values <- function(names) lapply(stats::setNames(nm = names), value)
  data <- if (!is.null(given[["data"]])) frame$data
  formula <- read_formula(frame$formula, given$formula$env, data)
  places <- if (is.null(data)) list(environment(formula), caller)
  if (is.environment(data)) places <- list(data)
  data <- if (is.null(places)) as_data(data, "data") else gather_data(formula, given, places)

  read <- function(role, ...) {
    if (is.null(given[[role]])) {
      return(value(role))
    }
    if (role == "adjust") { # a formula, or names as `minimize` reads them
      return(as_adjustment(read_argument(given$adjust, "minimize", data), data, given$adjust$env))
    }
    found <- read_argument(given[[role]], role, data, ...)
    if (role %in% MODEL_ARGUMENTS) text_as_formula(found, data, given[[role]]$env) else found
  }
  arguments <- c(lapply(stats::setNames(nm = COLUMN_ARGUMENTS), read), values(STUDY_ARGUMENTS))
  if (!is.null(places)) data <- with_named_variables(data, arguments, places)
  if (!is.null(given[["secondary"]])) {
    arguments["secondary"] <- list(named_outcome(arguments$secondary, given$secondary, nrow(data)))
  }
  outcomes <- outcome_names(formula, data, arguments$secondary)
  arguments["minimize"] <- list(check_minimize(read("minimize", outcomes), outcomes))

  options <- c(values(setdiff(OPTIONS, "cost")), arguments["cost"])[OPTIONS]
  if (is.null(options$seed)) options$seed <- sample.int(.Machine$integer.max, 1)
  if (!is.null(names(options$max_harm))) options$max_harm <- as.list(options$max_harm)
  cost <- options$cost
  is_one_number <- is.null(names(cost)) && !is.list(cost) && !is.character(cost) && length(cost) < 2
  if (is_one_number) arguments$cost <- NULL else options$cost <- NULL
  check_plain(c(options, arguments[c("minimize", "missing", "horizon", "estimand")]))
  # Python reports what na.omit() drops.
  na.action <- if (identical(arguments$missing, "raise")) stats::na.omit else value("na.action")
  subset <- arguments$subset
  arguments$subset <- NULL
  arguments$allowed <- read_allowed(given[["allowed"]], data)
  arguments$learns <- entry != "fitr_evaluate"
  prepared <- prepare(formula, data, arguments, options, subset, na.action)
  c(prepared, list(
    call = written_call(call, given, entry), origin = origin_of(given, formula, data, places)
  ))
}

read_formula <- function(formula, env, data) {
  if (is.data.frame(formula)) {
    input_error(
      "The formula comes first, and the data second. In a pipe, write ",
      "trial |> fitr(formula = y ~ age, treatment = arm), or data = . after %>%."
    )
  }
  formula <- text_as_formula(formula, data, env)
  if (!is_formula(formula)) input_error("`formula` must be a formula, such as y ~ age + sex.")
  formula
}

text_as_formula <- function(x, data, env) {
  is_text <- is_string(x) && grepl("~", x, fixed = TRUE) && !x %in% names(data)
  if (is_text) as_input_error(stats::as.formula(x, env)) else x
}

as_adjustment <- function(x, data, env) {
  x <- text_as_formula(x, data, env)
  if (length(x) == 0 || is_formula(x)) {
    return(if (is_formula(x)) x)
  }
  if (!is.character(x) || has_rows(x, nrow(data))) {
    input_error("adjust takes a formula such as ~ age + site, or the names of columns.")
  }
  stats::as.formula(call("~", Reduce(function(a, b) call("+", a, b), lapply(x, as.name))), env)
}

# One outcome's values are named as they were written.
named_outcome <- function(value, argument, n) {
  is_values <- is_times(value) || is.atomic(value) && has_rows(value, n) && !is.character(value)
  code <- if (is.null(source_of(value))) argument$written else source_of(value)$code
  if (is_values && is.language(code)) stats::setNames(list(value), code_label(code)) else value
}

check_minimize <- function(minimize, outcomes) {
  if (is.logical(minimize) && length(minimize) > 0) {
    chosen <- if (length(minimize) == length(outcomes)) outcomes[minimize] else outcomes[1]
    input_error(
      "`minimize` takes the names of the outcomes for which lower is better, not TRUE or FALSE. ",
      if (isTRUE(any(minimize))) {
        paste0("Write minimize = ", deparse1(chosen), ".")
      } else {
        "Leave it out if higher is better."
      },
      if (length(outcomes) > 1) paste0(" The outcomes are ", quoted(outcomes), ".")
    )
  }
  minimize
}

# Python would take an NA for None, which means the default.
check_plain <- function(arguments) {
  for (name in names(arguments)) {
    value <- unlist(arguments[[name]])
    if (!is.null(value) && (!is.atomic(value) || anyNA(value))) {
      input_error(name, " must be a number, text or a logical value, and not NA.")
    }
  }
}

# match.call() shows what came through dots as ..1, and under lapply() the function as FUN.
written_call <- function(call, given, entry) {
  head <- if (is_call_of(call, entry)) call[[1]] else call("::", quote(fitr), as.name(entry))
  bare_call(as.call(c(list(head), lapply(given, `[[`, "written"))))
}

# Without `data`, as under with(), the variables that the call names are the columns. They are
# looked for in each of `places` in turn.
gather_data <- function(formula, given, places) {
  if ("." %in% all.vars(formula)) input_error("A formula with '.' needs `data`.")
  names <- free_names(formula[[2]])$variables
  sizes <- vapply(find_variables(names, places), NROW, 0)
  if (length(sizes) == 0) {
    input_error(
      "`data` is needed, as there is no variable ", quoted(utils::head(names, 1)), ". Write ",
      "fitr(y ~ age, trial, treatment = arm)."
    )
  }
  data <- with_variables(as_frame(list(), max(sizes)), all.vars(formula), places)
  for (argument in given[intersect(c(COLUMN_ARGUMENTS, "allowed"), names(given))]) {
    names <- if (is.language(argument$code)) all.vars(argument$code)
    data <- with_variables(data, names, c(places[1], argument$env))
  }
  data
}

# Add the variables that evaluated arguments name, as in treatment = "arm".
with_named_variables <- function(data, arguments, places) {
  names_in <- function(x) {
    if (is.list(x) && !is.object(x)) {
      unlist(lapply(x, names_in))
    } else if (is.character(x) && !has_rows(x, nrow(data))) {
      c(x, unlist(lapply(x, function(text) all.vars(peek(str2lang(text))))))
    }
  }
  data <- with_variables(data, names_in(arguments[COLUMN_ARGUMENTS]), places)
  # A secondary rule may read any column, and a patient may be named in one.
  local <- Filter(function(env) !identical(env, globalenv()), places[1])
  for (env in local) data <- with_variables(data, ls(env)[!are_lazy(env, ls(env))], local)
  data
}

with_variables <- function(data, names, places) {
  found <- find_variables(setdiff(names, c(names(data), "")), places)
  found <- Filter(function(x) is.atomic(x) && has_rows(x, nrow(data)), found)
  structure(c(as.list(data), found), class = "data.frame", row.names = .set_row_names(nrow(data)))
}

find_variables <- function(names, places) {
  found <- lapply(stats::setNames(nm = as.character(names)), function(name) {
    for (env in places) {
      value <- peek(get(name, env))
      if (!is.null(value) && !is.function(value)) {
        return(value)
      }
    }
  })
  Filter(Negate(is.null), found)
}
