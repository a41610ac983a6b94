# Python sees only design columns, so the checks of the user's own columns are run on the side.
# Each function refuses, or returns its warnings.

# `data` has the rows that are used, and `table` their columns that arguments name or give.
check_columns <- function(designs, frames, data, table, resolved, counts) {
  roles <- resolved$roles
  rows <- attr(data, "row.names")
  if (!is.null(counts)) { # a few copies show that a factor has fewer levels than patients
    copies <- rep(seq_along(counts), pmin(counts, 6))
    frames <- lapply(frames, function(x) x[copies, , drop = FALSE])
    rows <- rows[copies]
  }
  before <- attr(table, "before")
  labelled <- vapply(before$data, inherits, NA, "haven_labelled") # `[` keeps labels only with haven
  data[labelled] <- lapply(as.list(before$data)[labelled], take, before$used)
  by_design <- Map(check_design, designs, frames, list(data), list(roles), list(rows))
  by_design <- c(by_design, lapply(resolved$sources, function(source) {
    check_calls(calls_in(source$code), source$inputs, source$env, data)
  }))
  for (name in names(resolved$times)) {
    event <- resolved$times[[name]][2]
    source <- resolved$sources[[name]]
    check_events(table[[event]], name, designs, data, source)
    if (length(resolved$times[[name]]) == 2) {
      check_event_code(table[[event]], resolved$columns[[event]], name)
      by_design <- c(by_design, check_condition(table[[event]], name, data, source))
    }
    times <- resolved$columns[resolved$times[[name]]]
    by_design <- c(by_design, check_follow_up(times, name, before, source))
  }
  by_design <- c(by_design, check_flags(designs, data, before$dropped))
  omega <- if (is.list(resolved$omega)) Filter(is.character, resolved$omega)
  numbers <- column_names(c(roles[c("secondary", "weights", "cost", "baseline")], omega))
  numbers <- intersect(numbers, names(table))
  columns <- c(as.list(data)[setdiff(names(data), numbers)], table[numbers])
  columns <- structure(columns, class = "data.frame", row.names = attr(data, "row.names"))
  codes <- check_codes(columns, quantities(designs, numbers), strays = TRUE)
  unique(as.character(unlist(c(by_design, codes))))
}

check_design <- function(design, frame, data, roles, rows) {
  variables <- variables_of(design$terms)
  covariates <- covariates_of(design)
  calls <- unlist(lapply(variables, calls_in))
  c(
    check_labels(design, frame, rows),
    check_calls(calls, design$inputs, environment(design$terms), data),
    call_python(
      "check_identifiers",
      data = own_columns(data, covariates, is.atomic), unnamed = I(design$unnamed),
      roles = Filter(is.character, roles[c("weights", "freq_weights", "groups", "propensity")])
    )
  )
}

# `before` has the `data`, the `rows` of its subset, and those of them that are `used`.
check_follow_up <- function(times, outcome, before, source) {
  offered <- function(columns) as_frame(lapply(columns, take, before$rows), length(before$rows))
  behind <- function(k) own_columns(before$data, all.vars(source$parts[[k]]), is.atomic)
  starts <- call_python("misreads.start_columns", names = I(names(before$data)))
  if (length(starts) > 0) {
    stops <- c(times[1], behind(1))
    columns <- c(stops, own_columns(before$data, starts, is.numeric))
    columns <- offered(columns[!duplicated(names(columns))])
    call_python("misreads.intervals", outcome = outcome, data = columns, stops = I(names(stops)))
  }
  status <- if (length(behind(2)) == 1) behind(2)
  columns <- c(times, status)
  columns <- offered(columns[!duplicated(names(columns))])
  dropped <- !before$rows %in% before$used
  if (anyNA(columns[1:2]) || any(dropped)) {
    call_python(
      "misreads.follow_up",
      outcome = outcome, data = columns, times = I(names(times)), dropped = I(dropped),
      status = names(status)
    )
  }
}

check_flags <- function(designs, data, dropped) {
  covariates <- unlist(lapply(designs, covariates_of))
  columns <- own_columns(data, intersect(covariates, names(dropped)), is.atomic)
  if (length(columns) > 0) call_python("misreads.flags", data = columns, dropped = dropped)
}

covariates_of <- function(design) {
  inputs_of(design, variables_of(stats::delete.response(design$terms)))
}

# An event such as status == 1, of which Python sees only the result.
check_condition <- function(event, outcome, data, source) {
  code <- source$parts[[2]]
  name <- setdiff(intersect(all.vars(code), names(data)), all.vars(source$parts[[1]]))
  status <- own_columns(data, name, is.atomic)
  if (is.call(code) && length(status) == 1 && all(event %in% c(0, 1, NA))) {
    call_python(
      "misreads.events",
      outcome = outcome, time = deparse1(source$parts[[1]]), data = status, event = I(event == 1),
      is_named = is_call_of(code, "==")
    )
  }
}

# A Surv object does not tell which columns it was made of, so its status is sought by value.
check_events <- function(event, outcome, designs, data, source) {
  is_object <- !is_survival(source$code) || is_call_of(source$parts[[2]], "[")
  counts <- if (is_object) table(event)
  if (sum(counts >= 8) < 2) { # a rare event can coincide with a rare level
    return(NULL)
  }
  columns <- own_columns(data, unlist(lapply(designs, covariates_of)), is.atomic)
  for (name in names(columns)) {
    known <- !is.na(columns[[name]]) & !is.na(event)
    by_status <- lapply(split(columns[[name]][known], event[known], drop = TRUE), unique)
    if (all(lengths(by_status) == 1) && length(unique(by_status)) > 1) {
      input_error(
        "The covariate '", name, "' is a copy of the status of '", outcome, "'. Leave it out: ",
        "covariates are what is known before treatment."
      )
    }
  }
}

check_calls <- function(calls, inputs, env, data) {
  c(lapply(calls, check_comparison, inputs, env, data), lapply(calls, check_conversion, data))
}

# A call such as factor(x) declares that the labels are meant.
check_labels <- function(design, frame, rows) {
  bare <- vapply(variables_of(design$terms), is.name, NA)
  labels <- vapply(frame, function(x) is.character(x) || is.factor(x), NA)
  times <- vapply(frame, inherits, NA, c("Date", "POSIXt", "difftime"))
  suspects <- ((bare & labels) | times) & seq_along(frame) != attr(design$terms, "response")
  known <- if (any(suspects)) stats::complete.cases(frame[suspects])
  if (any(known)) {
    rows <- data.frame(name = rows[known])
    call_python("check_labels", data = frame[known, suspects, drop = FALSE], rows = rows)
  }
}

# x == "Yes", x %in% c("a", "b") or x > 0.2, where x is a column.
check_comparison <- function(call, inputs, env, data) {
  operator <- function_name(call)
  if (!operator %in% c("==", "!=", "%in%", "<", "<=", ">", ">=") || length(call) != 3) {
    return(NULL)
  }
  sides <- as.list(call)[-1]
  is_column <- vapply(sides, function(x) is.name(x) && as.character(x) %in% names(data), NA)
  if (sum(is_column) != 1 || any(all.vars(sides[!is_column][[1]]) %in% inputs)) {
    return(NULL)
  }
  column <- stats::na.omit(own_columns(data, as.character(sides[is_column][[1]]), is.atomic))
  values <- tryCatch(eval(sides[!is_column][[1]], env), error = identity)
  by_label <- operator %in% c("==", "!=", "%in%") && length(column) == 1 && is_text(column[[1]])
  by_number <- length(column) == 1 && is.numeric(column[[1]]) && is.numeric(values)
  if (is.atomic(values) && nrow(column) > 0 && (by_label || by_number)) {
    call_python("check_comparison", data = column, values = I(as.vector(values[!is.na(values)])))
  }
}

# Calls that give other numbers than they seem to.
check_conversion <- function(call, data) {
  name <- function_name(call)
  argument <- if (length(call) > 1) deparse1(call[[2]])
  if (name %in% c("cluster", "frailty")) {
    return(paste0(
      "The term ", deparse1(call), " made '", argument, "' a covariate, and not the clusters. ",
      "Leave it out, and pass groups = ", argument, "."
    ))
  }
  x <- if (name %in% c("as.numeric", "as.double", "as.integer")) data[[argument]]
  numbers <- if (is.factor(x)) suppressWarnings(as.numeric(levels(x)))
  if (sum(!is.na(numbers)) > length(numbers) / 2 && !isTRUE(all(diff(numbers) == 1))) {
    paste0(
      deparse1(call), " gives the positions of the factor's levels, and not the numbers that they ",
      "spell. Write as.numeric(as.character(", argument, "))."
    )
  }
}

# `named` has, for each column to check, the numbers that a formula names and so deals with.
check_codes <- function(data, named, training = NULL, strays = FALSE) {
  columns <- own_columns(data, names(named), is.numeric)
  known <- own_columns(training, names(columns), is.numeric)
  ends <- function(x) suppressWarnings(range(x, na.rm = TRUE))
  is_within <- function(name) all(c(1, -1) * (ends(columns[[name]]) - ends(known[[name]])) >= 0)
  columns <- columns[setdiff(names(columns), Filter(is_within, names(known)))]
  if (length(columns) == 0) {
    return(NULL)
  }
  known <- known[intersect(names(known), names(columns))]
  call_python(
    "check_codes",
    data = columns, rows = data.frame(name = attr(data, "row.names")), named = lapply(named, I),
    training = if (length(known) > 0) known, strays = strays
  )
}

# The columns that these designs read as numbers, as `named` of check_codes().
quantities <- function(designs, others = character()) {
  named <- lapply(stats::setNames(nm = others), function(name) double())
  for (design in designs) {
    for (variable in variables_of(design$terms)) {
      if (is.call(variable) && !is.null(source_column(variable))) next # factor(x)
      parts <- unlist(lapply(calls_in(variable), function(call) Filter(is.numeric, as.list(call))))
      for (name in inputs_of(design, list(variable))) named[[name]] <- c(named[[name]], 0, parts)
    }
  }
  named
}

# Identifiers that repeat, as numbers, so that Python can tell whether a patient does.
with_patients <- function(table, data) {
  for (name in setdiff(call_python("patient_columns", names = I(names(data))), names(table))) {
    x <- data[[name]]
    if (is.atomic(x) && NCOL(x) == 1 && anyDuplicated(x, incomparables = NA)) {
      table[[name]] <- match(x, x, incomparables = NA)
    }
  }
  table
}

own_columns <- function(data, names, wanted) {
  names <- intersect(names, names(data))
  columns <- input_columns(names, data)
  as_frame(Filter(function(x) wanted(x) && is.null(dim(x)), columns), NROW(data))
}

is_text <- function(x) is.character(x) || is.factor(x)

calls_in <- function(x) if (is.call(x)) c(list(x), unlist(lapply(as.list(x)[-1], calls_in)))

function_name <- function(call) sub("^\\w+::", "", deparse1(call[[1]]))
