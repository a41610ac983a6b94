# A formula or a function refers to the whole environment it was written in, and saveRDS() would
# write all of that out. These helpers keep a copy of only what the code names. The copy also keeps
# a fit from changing when the user later reassigns a cut-off or a helper.

free_names <- function(code) {
  if (!is.function(code)) code <- as.function(list(code), baseenv())
  suppressWarnings(codetools::findGlobals(code, merge = FALSE))
}

capture <- function(names, env, copies = new.env()) {
  key <- format.default(env)
  if (is.null(copies[[key]])) copies[[key]] <- new.env(parent = topenv(env))
  copy <- copies[[key]]
  for (name in names) {
    if (!exists(name, copy, inherits = FALSE) && is_users(name, env)) {
      copy[[name]] <- NULL # marks it as taken, for a function that calls itself
      value <- get0(name, env)
      copy[[name]] <- if (is.function(value)) capture_function(value, copies) else value
    }
  }
  copy
}

capture_function <- function(f, copies = new.env()) {
  if (is.primitive(f) || isS4(f) || isNamespace(environment(f))) {
    return(f)
  }
  names <- unlist(free_names(f))
  uses_outer_dots <- "..." %in% setdiff(all.names(body(f)), names(formals(f)))
  if (!uses_outer_dots) environment(f) <- capture(names, environment(f), copies)
  utils::removeSource(f)
}

# Is `name` bound in a function's frame or the workspace, and not in a package?
is_users <- function(name, env) {
  while (!isNamespace(env) && !identical(env, emptyenv()) && !identical(env, baseenv())) {
    if (exists(name, env, inherits = FALSE)) {
      return(!startsWith(environmentName(env), "package:"))
    }
    env <- parent.env(env)
  }
  FALSE
}

# do.call() and update() put formulas and functions themselves in a call, environment and all.
bare_call <- function(call) {
  if (is.function(call[[1]])) call[[1]] <- quote(fitr::fitr)
  as.call(lapply(as.list(call), bare_argument))
}

bare_argument <- function(x) {
  if (inherits(x, "formula")) {
    as.call(as.list(unclass(x)))
  } else if (inherits(x, "python.builtin.object")) {
    quote(scikit_learn_object)
  } else if (is.function(x)) {
    capture_function(x)
  } else if (is.list(x) && !is.object(x)) {
    lapply(x, bare_argument)
  } else if (is.call(x) && identical(x[[1]], quote(`function`))) {
    x[1:3] # without the reference to its source file
  } else if (is.call(x)) {
    as.call(lapply(as.list(x), bare_argument))
  } else {
    x
  }
}
