# A censored time goes to Python as two columns, its `times`. Of a call of Surv(), the arguments are
# evaluated and the function is not: it would turn a third event code into NA, and those patients
# would be dropped. `cause` and `censored` follow as further columns: factors with those levels.

is_survival <- function(x) is_call_of(x, "Surv")

is_times <- function(x) inherits(x, "fitr_times")

# `parts` has the code of the time and of the event. `causes` has `cause`, and perhaps `censored`.
new_times <- function(time, event, parts, causes = list()) {
  causes <- lapply(unname(causes), function(values) unique(as.character(values)))
  parts <- c(parts, lapply(causes, function(levels) call("factor", parts[[2]], levels)))
  factors <- lapply(causes, function(levels) factor(plain_column(event), levels))
  labels <- vapply(parts, function(x) code_label(if (is.name(x)) x else call("I", x)), "")
  columns <- stats::setNames(c(list(time, event), factors), labels)
  structure(as_frame(columns, length(time)), class = c("fitr_times", "data.frame"), parts = parts)
}

# `evaluate` gives the value of an argument.
times_of_call <- function(call, evaluate) {
  label <- code_label(call)
  signature <- function(time, time2, event, type, origin, cause, censored) NULL
  given <- as.list(match.call(signature, call))[-1]
  type <- if (is.null(given[["type"]])) "right" else check_type(evaluate(given[["type"]]), label)
  events <- given[intersect(c("time2", "event"), names(given))]
  if (length(events) == 2) check_type("counting", label)
  if (is.null(given[["time"]])) input_error(label, " needs times, as in Surv(time, event).")
  causes <- read_causes(given, evaluate, label)
  parts <- list(given[["time"]], if (length(events) == 1) events[[1]] else TRUE)
  if (!is.null(given[["origin"]])) parts[[1]] <- call("-", parts[[1]], given[["origin"]])
  time <- evaluate(parts[[1]])
  if (inherits(time, "Surv") && length(events) == 0) {
    return(times_of_object(time, code_label(parts[[1]]), causes))
  }
  event <- if (length(events) == 1) evaluate(parts[[2]]) else rep(TRUE, NROW(time))
  if (!is.atomic(time) || !is.atomic(event) || length(time) != length(event)) {
    input_error("The time and the event of ", label, " must each have one value for each row.")
  }
  if (type != "right" && !is.factor(event)) { # whose first level is censored, as in survival
    event <- factor(plain_column(event))
    parts[[2]] <- call("factor", parts[[2]])
  }
  if (is.factor(event) && length(causes) == 0) {
    refuse_states(label, levels(event), paste0(deparse1(parts[[1]]), ", ", deparse1(parts[[2]])))
  }
  if (inherits(time, "difftime")) parts[[1]] <- call("as.numeric", parts[[1]])
  new_times(time, event, parts, causes)
}

read_causes <- function(given, evaluate, label) {
  causes <- lapply(given[intersect(c("cause", "censored"), names(given))], evaluate)
  causes <- Filter(Negate(is.null), causes)
  for (values in causes) {
    if (!is.atomic(values) || length(values) == 0 || anyNA(values)) {
      input_error(
        "In ", label, ", `cause` and `censored` each take one or more values of the status, as in ",
        "Surv(time, status, cause = 1)."
      )
    }
  }
  if (identical(names(causes), "censored")) {
    input_error(label, " does not say which status is the event. Name it in `cause`.")
  }
  causes
}

# survival would follow every state at once, but a rule is learned for one outcome.
refuse_states <- function(label, states, arguments) {
  input_error(
    "The status of ", label, " has the labels ", quoted(utils::head(states, 30)), ". Say which is ",
    "the event, as in Surv(", arguments, ", cause = ...). The first level is a censored time, ",
    "unless `censored` names another, and the other levels are competing risks."
  )
}

times_of_object <- function(x, label, causes = list()) {
  check_type(attr(x, "type"), label)
  values <- unclass(x)
  unknown <- sum(is.na(values[, 2]) & !is.na(values[, 1]))
  if (unknown > 0) {
    warn(paste0(
      "The Surv object '", label, "' has a time but no status in ", unknown, " rows, which count ",
      "as missing. Surv() makes that of a third status code, such as a competing risk's, and the ",
      "results are then biased. Write Surv(time, status) in the call, where the codes are checked."
    ))
  }
  parts <- lapply(c("time", "status"), function(part) bquote(.(as.name(label))[, .(part)]))
  status <- unname(values[, 2])
  if (!is.null(states <- attr(x, "states"))) {
    if (length(causes) == 0) refuse_states(label, states, label)
    none <- c(setdiff(attr(x, "inputAttributes")$event$levels, states), "censored")[1]
    status <- factor(status, 0:length(states), c(unused_name(none, states), states))
  }
  new_times(unname(values[, 1]), status, parts, causes)
}

SURVIVAL_TYPES <- c(
  right = NA,
  counting = "Start-stop rows and late entry are",
  left = "Left censoring is",
  interval = "Interval censoring is",
  interval2 = "Interval censoring is",
  mstate = NA,
  mright = NA,
  mcounting = "Start-stop rows and late entry are"
)

check_type <- function(type, label) {
  type <- one_of(type, names(SURVIVAL_TYPES), "type")
  if (!is.na(SURVIVAL_TYPES[[type]])) {
    input_error(
      label, " is of type \"", type, "\". ", SURVIVAL_TYPES[[type]], " not supported. Give each ",
      "patient one row, with the time from treatment to the first event or to the last ",
      "contact: Surv(time, event)."
    )
  }
  type
}

# Python sees only the `used` rows, and would take a column of ones there for events.
check_event_code <- function(used, all, name) {
  if (is.numeric(all) && 2 %in% all && all(used %in% c(1, NA))) {
    input_error(
      "The event of ", name, " is coded 1 and 2, and every row that is used has 1, so all are ",
      "censored. Check `subset` and the missing values."
    )
  }
}

# The columns, with a difftime as a number of the `units` that it had in the fit.
in_units <- function(times, units) {
  columns <- as.list(times)
  if (inherits(columns[[1]], "difftime")) {
    columns[[1]] <- as.numeric(columns[[1]], units = if (is.null(units)) "auto" else units)
  }
  columns
}

# A secondary outcome that is the text "Surv(time, event)" or names a Surv column, as its times.
times_or_value <- function(value, name, data, env) {
  if (inherits(value, "Surv")) {
    times_of_object(value, name)
  } else if (!is_string(value)) {
    value
  } else if (inherits(data[[value]], "Surv")) {
    computed(as.name(value), data, env, "secondary")
  } else if (grepl("^\\s*(survival::)?Surv\\s*\\(", value) && !value %in% names(data)) {
    computed(as_input_error(str2lang(value)), data, env, "secondary")
  } else {
    value
  }
}

# Stands in for Surv() in a model frame, where it shows which rows have the outcome. Saved fits
# hold a copy, so it uses nothing of this package.
survival_columns <- function(..., type, cause, censored) {
  columns <- lapply(list(...), unclass)
  names(columns) <- vapply(substitute(list(...))[-1], deparse1, "")
  codes <- function(x) if (is.character(x)) match(x, x, incomparables = NA) else x
  do.call(cbind, lapply(columns, codes))
}
