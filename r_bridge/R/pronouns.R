# The tidyverse's ways to name a column in an argument: {{ column }}, .data$column and .env$value.
# They are rewritten as plain code, so that all else reads one kind of expression.

without_pronouns <- function(argument) {
  env <- argument$env
  columns <- character()
  variables <- outer <- list()
  rewrite <- function(code) {
    if (!is.call(code) || is_call_of(code, c("~", "function"))) {
      return(code)
    }
    if (!is.null(inner <- embraced(code, env))) {
      found <- if (is.language(inner$code)) user_variables(all.vars(inner$code), inner$env)
      variables[names(found)] <<- found
      return(inner$code)
    }
    if (is_pronoun(code, ".data", env)) {
      columns <<- c(columns, name <- pronoun_name(code, env))
      return(as.name(name))
    }
    if (is_pronoun(code, ".env", env)) {
      name <- pronoun_name(code, env)
      outer[name] <<- list(as_input_error(get(name, env)))
      return(call("$", quote(.env), as.name(name)))
    }
    for (i in which(vapply(as.list(code), is.call, NA))) code[i] <- list(rewrite(code[[i]]))
    code
  }
  if (!is.null(whole <- embraced(argument$code, env))) {
    return(whole)
  }
  code <- rewrite(argument$code)
  if (identical(code, argument$code) && length(outer) == 0) {
    return(argument)
  }
  scope <- list2env(c(variables, if (length(outer) > 0) list(.env = outer)), parent = env)
  c(part_of(list(env = only_as_columns(columns, scope)), code), list(written = code))
}

# What the function that wrote {{ name }} was given for it. NULL for any other code.
embraced <- function(code, env) {
  is_braced <- function(x) is.call(x) && identical(x[[1]], quote(`{`)) && length(x) == 2
  if (is_braced(code) && is_braced(code[[2]]) && is.name(code[[2]][[2]])) {
    name <- as.character(code[[2]][[2]])
    home <- home_of(name, env)
    if (is.null(home) || !are_lazy(home, name)) {
      value <- as_input_error(get(name, env))
      list(code = value, written = as.name(name), env = env, value = function() value)
    } else {
      argument_of(name, home)
    }
  }
}

# A function's own argument may be called .data, and is then an ordinary data frame.
is_pronoun <- function(code, pronoun, env) {
  is_call_of(code, c("$", "[[")) && identical(code[[2]], as.name(pronoun)) &&
    !is_users(pronoun, env)
}

pronoun_name <- function(code, env) {
  name <- code[[3]]
  name <- if (is_call_of(code, "$")) as.character(name) else as_input_error(eval(name, env))
  if (!is_string(name)) input_error("In ", deparse1(code), ", the brackets must hold one name.")
  name
}

# An environment in which no variable can stand in for these columns.
only_as_columns <- function(names, env) {
  env <- structure(new.env(parent = env), holds_columns = TRUE)
  lapply(unique(names), function(name) {
    absent <- function() input_error("The data has no column ", quoted(name), ", named by .data.")
    makeActiveBinding(name, absent, env)
  })
  env
}
