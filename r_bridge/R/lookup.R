# What a column argument means. A bare name is looked up in `data` first. Where a variable has the
# same name and is something that the argument can take, both readings are weighed.

# The argument `name` of the function whose frame is `frame`, as yet unevaluated. Only rlang can
# tell where an expression was written once it has passed through dots.
argument_of <- function(name, frame, caller = parent.env(frame)) {
  symbol <- as.name(name)
  code <- eval(call("substitute", symbol), frame)
  env <- rlang::quo_get_env(eval(as.call(list(rlang::enquo0, symbol)), frame))
  value <- function() eval(symbol, frame)
  if (!identical(env, emptyenv())) {
    argument <- list(code = code, written = code, env = env, value = value)
    # In the code that makes these, a pronoun belongs to some other function.
    return(if (name %in% c("data", "stages")) argument else without_pronouns(argument))
  }
  # It has been evaluated, as by lapply(), and has forgotten where.
  env <- new.env(parent = caller)
  if (is.name(code)) assign(as.character(code), value(), env)
  list(code = if (is.name(code)) code else value(), written = code, env = env, value = value)
}

part_of <- function(argument, code) {
  force(code)
  value <- function() eval(code, argument$env)
  list(code = code, env = argument$env, value = value, passed = argument$passed)
}

# As in lm(), no variable stands against a column in these.
ALWAYS_IN_DATA <- c("subset", "weights", "freq_weights", "groups", "strata")
RULE_ROLES <- c("secondary_rules", "compare", "rules")
NUMBER_ROLES <- c("propensity", "cost", "omega")
OUTCOME_ROLES <- c("secondary", "minimize")

# Returns a column's name, a number, values with their `source`, or a list of those. `outcomes` are
# the names that `minimize` may use besides the columns'. A `tagged` entry has a name of its own.
read_argument <- function(argument, role, data, outcomes = NULL, tagged = FALSE) {
  read <- function(argument, tag = tagged) read_argument(argument, role, data, outcomes, tag)
  code <- argument$code
  known <- c(names(data), outcomes)
  if (!may_name_columns(code, argument$env, known)) {
    return(as_input_error(argument$value()))
  }
  label <- code_label(code)
  data_first <- role %in% ALWAYS_IN_DATA && is.null(argument$passed)
  passed <- if (is.name(code) && !(data_first && label %in% known)) passed_on(label, argument$env)
  columns <- intersect(free_names(code)$variables, known)
  in_data <- function() {
    by_name <- !role %in% c("subset", "outcome_model", RULE_ROLES) &&
      !(tagged && role == "secondary")
    if (role == "minimize" || (is.name(code) && by_name)) {
      label
    } else {
      computed(code, data, argument$env, role)
    }
  }
  if (!is.null(passed)) {
    read(passed)
  } else if (is_call_of(code, "if") && !role %in% ALWAYS_IN_DATA) {
    branch <- as_input_error(if (eval(code[[2]], argument$env)) 3 else 4)
    if (branch <= length(code)) read(part_of(argument, code[[branch]]))
  } else if (has_entries(code, role, known)) {
    parts <- lapply(as.list(code)[-1], part_of, argument = argument)
    join_entries(Map(read, parts, nzchar(rlang::names2(parts))), code, role, nrow(data))
  } else if (role == "minimize" && is.call(code) && label %in% outcomes) {
    label
  } else if (length(columns) > 0 || is_survival(code)) {
    if (data_first) in_data() else weigh(argument, columns, in_data, role, data, known)
  } else if (is.name(code) && !exists(label, argument$env)) {
    if (role == "minimize") label else require_columns(label, data, paste("given as", role))
  } else {
    as_input_error(argument$value())
  }
}

# Any other argument is evaluated as usual, and so only once.
may_name_columns <- function(code, env, known) {
  if (!is.language(code) || is_call_of(code, c("~", "function"))) {
    return(FALSE)
  }
  symbols <- as.character(Filter(is.name, if (is.call(code)) as.list(code)[-1] else list(code)))
  is_open <- function(name) !exists(name, env) || !is.null(passed_on(name, env))
  any(free_names(code)$variables %in% known) || "Surv" %in% all.names(code) ||
    any(vapply(setdiff(symbols, c("", "...")), is_open, NA))
}

# The argument that a wrapper was given for `name`, if it has not been evaluated.
passed_on <- function(name, env) {
  home <- home_of(name, env)
  argument <- if (!is.null(home) && are_lazy(home, name)) argument_of(name, home)
  is_own_default <- identical(argument$code, as.name(name)) && identical(argument$env, home)
  if (!is.null(argument) && !is_own_default) c(argument, passed = TRUE)
}

are_lazy <- function(env, names) unname(rlang::env_binding_are_lazy(env, names))

# The function's frame or the workspace in which `name` is found; NULL for a package or nowhere.
home_of <- function(name, env) {
  if (!is_users(name, env)) {
    return(NULL)
  }
  while (!exists(name, env, inherits = FALSE)) env <- parent.env(env)
  env
}

is_call_of <- function(code, names) is.call(code) && function_name(code) %in% names

code_label <- function(code) {
  if (is_survival(code)) code[[1]] <- quote(Surv)
  if (is.name(code)) as.character(code) else deparse1(code)
}

# Whether each argument of the call is an outcome, an arm's value or a rule.
has_entries <- function(code, role, known) {
  if (!is.call(code) || role == "subset") {
    return(FALSE)
  }
  if (role %in% c(ALWAYS_IN_DATA, "treatment", "outcome_model")) { # which refuse several columns
    return(is_call_of(code, "c") && all(vapply(as.list(code)[-1], deparse1, "") %in% known))
  }
  joins <- c(
    "list", if (role == "secondary") "cbind",
    if (role %in% OUTCOME_ROLES || all(nzchar(rlang::names2(code)[-1]))) "c"
  )
  is_call_of(code, joins) && !"..." %in% all.names(code)
}

join_entries <- function(entries, code, role, n) {
  is_data <- vapply(entries, function(x) is.atomic(x) && NROW(x) == n || is_times(x), NA)
  if (role == "secondary") {
    outcomes <- Map(entries, rlang::names2(entries), as.list(code)[-1], is_data,
      f = function(value, tag, part, is_data) {
        is_one <- is_data || (nzchar(tag) && is_call_of(code, "list"))
        name <- if (nzchar(tag)) tag else code_label(part)
        if (is_one) stats::setNames(list(value), name) else secondary_list(value)
      }
    )
    return(do.call(c, unname(outcomes)))
  }
  is_mixed <- any(is_data) || length(unique(vapply(entries, mode, ""))) > 1
  as_list <- is_call_of(code, "list") || (is_mixed && role != "minimize")
  if (as_list) entries else do.call(c, entries, quote = TRUE)
}

# Choose between the `columns` that an argument names and the variables that have their names. A
# variable wins if it gives names or a number, or if it is or was given to a wrapper's argument.
weigh <- function(argument, columns, in_data, role, data, known) {
  code <- argument$code
  is_passed <- !is.null(argument$passed)
  rivals <- user_variables(columns, argument$env)
  is_copy <- function(name) identical(rivals[[name]], data[[name]]) && name %in% names(data)
  if (!is_passed || is.name(code)) rivals <- rivals[!vapply(names(rivals), is_copy, NA)]
  outer <- if (length(rivals) > 0) peek(list(eval_outcome(code, list(), argument$env)))
  if (is.null(outer)) {
    return(in_data())
  }
  outer <- outer[[1]]
  in_workspace <- function() {
    as_input_error(if (is_passed && !is_times(outer)) {
      argument$value() # which the wrapper may use too
    } else {
      eval_outcome(code, list(), argument$env)
    })
  }
  rivals <- rivals[!vapply(names(rivals), is_argument, NA, argument$env)]
  if (length(rivals) == 0) {
    return(in_workspace())
  }
  if (!is_usable(outer, role, nrow(data), known)) {
    return(in_data())
  }
  rivals <- Filter(is.atomic, rivals)
  is_values <- is.numeric(outer) || has_rows(outer, nrow(data))
  inner <- if (is_values && length(rivals) > 0) peek(computed(code, data, argument$env, role))
  if (!has_rows(inner, nrow(data))) {
    return(in_workspace())
  }
  per_row <- if (!is_passed) Filter(function(x) has_rows(x, nrow(data)), rivals)
  takes_column <- length(per_row) > 0
  if (!identical(without_source(inner), outer)) {
    warn_of_rivals(names(if (takes_column) per_row else rivals), role, takes_column)
  }
  if (takes_column) in_data() else in_workspace()
}

user_variables <- function(names, env) {
  is_own <- function(name) is_users(name, env) && is.null(attr(home_of(name, env), "holds_columns"))
  names <- Filter(is_own, names)
  found <- lapply(stats::setNames(nm = names), function(name) peek(list(get(name, env))))
  lapply(Filter(Negate(is.null), found), `[[`, 1)
}

# A function that passes on its own argument means that, whatever columns the data has.
is_argument <- function(name, env) {
  home <- home_of(name, env)
  frames <- which(vapply(sys.frames(), identical, NA, home))
  formals <- unlist(lapply(frames, function(i) names(formals(sys.function(i)))))
  name %in% c(formals, attr(home, "arguments"))
}

is_usable <- function(value, role, n, known) {
  if (is.null(value) || role == "subset") {
    role != "treatment"
  } else if (is.function(value)) {
    role %in% RULE_ROLES
  } else if (is.data.frame(value) || is.atomic(value) && NROW(value) == n) {
    role != "minimize" && NROW(value) == n
  } else if (is.character(value)) {
    role %in% c("outcome_model", "omega", RULE_ROLES) ||
      all(value %in% known | grepl("~|Surv\\s*\\(", value))
  } else if (is.atomic(value)) {
    role %in% NUMBER_ROLES && is.numeric(value) && (length(value) == 1 || !is.null(names(value)))
  } else {
    role != "treatment"
  }
}

warn_of_rivals <- function(names, role, took_column) {
  warn(paste0(
    "In `", role, "`, ", quoted(names), " is both a column of the data and a variable with other ",
    "values. The ", if (took_column) "column" else "variable", " was used. To be sure of the ",
    "column, quote its name; of the variable, give it another name."
  ))
}

# The value of `code`, or NULL if it fails. It leaves no warning, and draws no random number.
peek <- function(code) {
  seed <- get0(".Random.seed", globalenv(), inherits = FALSE)
  on.exit(if (!is.null(seed)) assign(".Random.seed", seed, globalenv()))
  tryCatch(suppressWarnings(code), error = function(error) NULL)
}
