# Values that were computed from columns carry their `source`, so that the same can be computed for
# new patients, and so that the columns behind an outcome or the treatment are not covariates.

computed <- function(code, data, env, role) {
  free <- free_names(code)
  inputs <- intersect(free$variables, names(data))
  others <- setdiff(free$variables, inputs)
  if (is_survival(code)) {
    is_value <- function(name) !is.function(get0(name, env, ifnotfound = identity))
    require_columns(Filter(Negate(is_value), others), data, "named in Surv()")
  }
  value <- as_input_error(eval_outcome(code, input_columns(inputs, data), env))
  is_column <- is_times(value) || (is.atomic(value) && NCOL(value) == 1)
  if (role == "subset" || !is_column || !has_rows(value, nrow(data))) {
    return(value)
  }
  # What holds values for these patients is not kept: new ones need a column of that name.
  is_data <- function(x) has_rows(x, nrow(data)) || is.environment(x) || is.list(x) && is.object(x)
  outside <- Filter(function(name) is_data(get0(name, env)), others)
  structure(value, source = list(
    code = code, inputs = c(inputs, outside),
    env = capture(c(free$functions, setdiff(others, outside)), env)
  ))
}

input_columns <- function(names, data) {
  lapply(stats::setNames(nm = names), data_column, data = data, role = "")
}

eval_outcome <- function(code, columns, env) {
  # Marked, so that a fitr() inside `code` does not take these for the user's variables.
  if (length(columns) > 0) env <- structure(list2env(columns, parent = env), holds_columns = TRUE)
  if (is_survival(code)) {
    return(times_of_call(code, function(part) eval(part, env)))
  }
  value <- eval(code, env)
  if (inherits(value, "Surv")) times_of_object(value, code_label(code)) else value
}

# A comparison gets brackets, as an arm is put in words by "name = value".
column_label <- function(code) {
  if (is.call(code) && !grepl("^[[:alpha:]([]", function_name(code))) code <- call("(", code)
  gsub("`", "", code_label(code), fixed = TRUE)
}

source_of <- function(value) attr(value, "source", exact = TRUE)

without_source <- function(value) {
  if (!is.null(source_of(value))) attr(value, "source") <- NULL
  value
}

# Add the computed columns that new patients' `data` has the inputs of, and does not hold itself.
with_computed <- function(table, sources, data) {
  for (source in sources) {
    if (all(source$inputs %in% names(data)) && !all(source$columns %in% names(table))) {
      columns <- input_columns(source$inputs, data)
      value <- as_input_error(eval_outcome(source$code, columns, source$env))
      label <- code_label(source$code)
      if (is_times(value) != (length(source$columns) > 1)) {
        input_error(label, " must be a censored time for new patients if it was in the fit.")
      }
      parts <- if (is_times(value)) in_units(value, source$units) else list(value)
      table[source$columns] <- lapply(parts, one_per_row, nrow(data), label)
    }
  }
  table
}

# For Python: the data's columns behind each computed one.
source_inputs <- function(sources) {
  by_column <- lapply(unname(sources), function(source) {
    parts <- if (is.null(source$parts)) source$code else source$parts
    inputs <- lapply(c(parts), function(code) I(intersect(all.vars(code), source$inputs)))
    stats::setNames(rep_len(inputs, length(source$columns)), source$columns)
  })
  inputs <- do.call(c, by_column)
  Filter(length, inputs[!duplicated(names(inputs))])
}
