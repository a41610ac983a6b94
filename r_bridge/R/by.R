# The groups that `by` makes of a fit's patients. A fit keeps only the columns that it uses, so any
# other comes from the user's data, once that is seen to hold the same patients.

# One grouping, or a named list of them from `list(sex, older = age > 65)` or `c("sex", "site")`.
groupings_of <- function(fit, by, data, newdata) {
  each <- function(parts) {
    if (length(parts) == 0) input_error("by is empty. Name at least one column, or leave it out.")
    groupings <- lapply(parts, function(code) groups_of(fit, part_of(by, code), data, newdata))
    own <- vapply(groupings, function(grouping) c(grouping$name, "")[1], "")
    if (!all(nzchar(own))) input_error("Each entry of by must be a grouping, but one is NULL.")
    names <- rlang::names2(parts)
    structure(groupings, names = make.unique(ifelse(nzchar(names), names, own)), class = "several")
  }
  if (is.call(by$code) && identical(by$code[[1]], quote(list))) {
    return(each(as.list(by$code)[-1]))
  }
  tryCatch(groups_of(fit, by, data, newdata), fitr_several = function(found) each(found$parts))
}

is_several <- function(by) inherits(by, "several")

# Only its value shows that `by` holds several groupings. Whoever takes just one goes on, to refuse.
offer_several <- function(values, n) {
  is_names <- is.character(values) && length(values) %in% 2:50 && length(values) < n
  if ((is_names && !anyDuplicated(values)) || (is.list(values) && !inherits(values, "POSIXlt"))) {
    rlang::signal("", "fitr_several", parts = as.list(values))
  }
}

# NULL, or plain data: a `name`, the `columns` that it reads, each used row's group as a factor in
# the frame `groups`, and each group's own value in the frame `levels`.
read_by <- function(fit, expression, value, env, data = NULL) {
  if (is.null(expression)) {
    return(NULL)
  }
  passed <- if (is.name(expression)) passed_on(as.character(expression), env)
  if (!is.null(passed)) {
    return(read_by(fit, passed$code, passed$value(), passed$env, data))
  }
  variables <- free_names(expression)$variables
  found <- find_columns(checked(fit, any_rule = TRUE), variables, data, env)
  reads <- intersect(variables, names(found$columns))
  if (is.name(expression) && length(reads) == 1 && is_meant(reads, env, fit, data)) reads <- NULL
  for (name in setdiff(variables, reads)) {
    is_unknown <- is.name(expression) && is_no_value(name, env)
    if (is_unknown || name %in% found$unmatched) refuse_absent(name, found)
  }
  values <- tryCatch(
    if (length(reads) > 0) in_used_rows(expression, reads, found, env) else value,
    error = function(error) {
      for (name in setdiff(variables, reads)) if (is_no_value(name, env)) refuse_absent(name, found)
      input_error(conditionMessage(error))
    }
  )
  if (is.null(values) && is.name(expression)) {
    return(NULL)
  }
  if (is_string(values)) {
    found <- find_columns(fit, values, data, env)
    if (!values %in% names(found$columns)) refuse_absent(values, found)
    return(new_grouping(values, values, found$columns[[values]], nrow(fit$model)))
  }
  offer_several(values, nrow(fit$model))
  if (is.character(values) && length(values) %in% 2:10 && length(values) < nrow(fit$model)) {
    input_error(
      "by takes one column, but got ", quoted(values), ". For their combinations, pass ",
      "interaction() of the columns."
    )
  }
  values <- one_per_row(values, NROW(values), "by")
  if (length(reads) == 0) values <- on_used_rows(values, fit, found)
  name <- if (is.name(expression)) as.character(expression) else "by"
  if (is.call(expression)) name <- deparse1(expression)
  columns <- union(reads, dollar_columns(expression, fit$call$data))
  new_grouping(name, columns, values, nrow(fit$model))
}

# Whether a variable stands against the column of its name: it holds another column's name, or is
# an argument that a function passes on.
is_meant <- function(name, env, fit, data) {
  value <- if (is_users(name, env)) peek(get(name, env))
  if (is_string(value)) {
    value %in% names(find_columns(fit, value, data, env)$columns)
  } else {
    !is.null(value) && is_argument(name, env)
  }
}

# The same for new patients, who have a value in each row of `newdata`.
read_new_by <- function(argument, newdata) {
  newdata <- as_data(newdata, "newdata")
  values <- read_argument(argument, "by", newdata)
  offer_several(values, nrow(newdata))
  if (is_string(values)) {
    column <- data_column(newdata, values, "named in by")
    new_grouping(values, values, column, nrow(newdata))
  } else if (!is.null(values)) {
    name <- if (is.language(argument$code)) deparse1(argument$code) else "by"
    new_grouping(name, source_of(values)$inputs, without_source(values), nrow(newdata))
  }
}

new_grouping <- function(name, columns, values, n) {
  values <- plain_column(one_per_row(values, n, "by"))
  labels <- factor(replace(values, is.na(values), NA), ordered = FALSE)
  first <- match(seq_len(nlevels(labels)), as.integer(labels))
  list(
    name = name, columns = I(as.character(columns)), groups = data.frame(label = labels),
    levels = as_frame(list(value = take(values, first)), length(first))
  )
}

# Labels of groups, in the type that `by` has.
as_groups <- function(labels, by) take(by$levels$value, match(labels, levels(by$groups$label)))

is_no_value <- function(name, env) {
  value <- peek(list(get(name, env)))
  is.null(value) || is.function(value[[1]])
}

# The columns that `trial$y` and its like read.
dollar_columns <- function(expression, data) {
  is_own <- function(call) identical(call[[1]], quote(`$`)) && identical(call[[2]], data)
  vapply(Filter(is_own, calls_in(expression)), function(call) as.character(call[[3]]), "")
}

in_used_rows <- function(expression, reads, found, env) {
  columns <- found$columns[reads]
  for (name in setdiff(free_names(expression)$variables, reads)) {
    x <- get0(name, env)
    if (!is.null(found$rows) && has_rows(x, found$n_rows)) columns[[name]] <- rows_of(x, found$rows)
  }
  eval(expression, columns, env)
}

on_used_rows <- function(values, fit, found) {
  if (is.null(found$rows)) {
    input_error("This fit does not say which rows it used. Pass its data as `data`.")
  }
  used <- length(found$rows)
  if (length(values) == found$n_rows) {
    take(values, found$rows)
  } else if (length(values) == used) {
    values
  } else if (inherits(fit$na.action, "exclude") && length(values) == used + length(fit$na.action)) {
    take(values, -fit$na.action)
  } else {
    input_error(
      "by has ", length(values), " values, but the fit's data has ", found$n_rows, " rows",
      if (used != found$n_rows) paste0(", of which it used ", used), ". Give one for each row."
    )
  }
}

rows_of <- function(x, rows) if (is.null(dim(x))) take(x, rows) else x[rows, , drop = FALSE]

# Those of the `wanted` columns that can be had, on the used rows, and where those rows are in the
# data. `unmatched` names the columns of data that no longer hold the same patients.
find_columns <- function(fit, wanted, data, env) {
  own <- own_data(fit)
  found <- c(list(columns = own), used_rows(fit))
  is_given <- !is.null(data)
  if (!is_given && all(wanted %in% names(own))) {
    return(found)
  }
  # The data as they are now come first, since a column may have been added or recoded.
  named <- if (is_given) as_data(data, "data") else peek(as_data(eval(fit$call$data, env), "data"))
  for (data in without_nulls(list(named, if (!is_given) origin(fit)$data))) {
    rows <- matching_rows(fit, own, found$rows, data)
    if (is.null(rows)) next
    for (name in intersect(setdiff(wanted, names(found$columns)), names(data))) {
      found$columns[[name]] <- rows_of(data_column(data, name, "named in by"), rows)
    }
    if (is_given || is.null(found$rows)) found[c("rows", "n_rows")] <- list(rows, nrow(data))
    found$data <- data
  }
  found$unmatched <- setdiff(names(named), names(found$columns))
  if (!is.null(found$data)) {
    return(found)
  }
  if (is_given) {
    input_error(
      "`data` must be the data of the fit, but its rows, or the columns that the fit uses, ",
      "differ. To judge the rule on new patients, use fitr_value() or fitr_benefit_curve()."
    )
  }
  found$columns <- c(own, grouped_columns(fit))
  found
}

refuse_absent <- function(name, found) {
  is_changed <- name %in% found$unmatched
  if (!is_changed && !is.null(found$data)) require_columns(name, found$data, "named in by")
  input_error(
    "by reads '", name, "', which the fit does not hold, and the data that it was fitted on ",
    if (is_changed) "has changed since" else "was not found",
    ". Pass that data, as it was, in `data`."
  )
}

# The user's own columns that the fit holds.
own_data <- function(fit) {
  inputs <- fit$state$inputs
  is_plain <- vapply(variables_of(fit$terms), is.name, NA)
  roles <- column_names(inputs$roles[c("treatment", "weights", "groups", "strata")])
  columns <- c(
    as.list(fit$covariates), as.list(fit$model)[which(is_plain)],
    as.list(inputs$table)[intersect(roles, names(inputs$table))]
  )
  columns[!duplicated(names(columns))]
}

# The columns by which the fit has already been asked to group.
grouped_columns <- function(fit) {
  columns <- list()
  for (by in eapply(fit$reported, function(entry) entry$options$by)) {
    if (!is.null(by) && identical(I(by$name), by$columns)) {
      columns[[by$name]] <- as_groups(by$groups$label, by)
    }
  }
  columns
}

# Of a fit that was saved without its rows, they are known if only na.action chose them.
used_rows <- function(fit) {
  if (!is.null(fit[["rows"]])) {
    return(list(rows = fit[["rows"]], n_rows = fit[["n_rows"]]))
  }
  if (is.null(fit$call$subset) && is.null(fit$call$freq_weights)) {
    n <- nrow(fit$model) + length(fit$na.action)
    list(rows = setdiff(seq_len(n), fit$na.action), n_rows = n)
  }
}

# The rows of `data` that agree with all that the fit holds, by position or else by name.
matching_rows <- function(fit, own, rows, data) {
  shared <- intersect(names(own), names(data))
  is_same <- function(name, rows) {
    pair <- list(own[[name]], rows_of(data_column(data, name, "of the fit"), rows))
    pair <- lapply(pair, function(x) as.vector(plain_column(x)))
    isTRUE(all.equal(pair[[1]], pair[[2]], tolerance = 1e-12, check.attributes = FALSE))
  }
  for (rows in list(rows, match(row.names(fit$model), row.names(data)))) {
    is_within <- length(rows) > 0 && !anyNA(rows) && max(rows) <= nrow(data)
    if (is_within && length(shared) > 0 && all(vapply(shared, is_same, NA, rows))) {
      return(rows)
    }
  }
}
