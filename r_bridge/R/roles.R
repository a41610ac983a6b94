# The arguments that may be data. Each vector becomes a column, and each argument a column's name,
# so that one choice of rows serves them all and new patients can be read in the same way.

# `left` is from read_left_side().
resolve_roles <- function(arguments, data, left) {
  columns <- sources <- times <- list()
  column <- function(value, name, role = name, by_code = !role %in% ALWAYS_IN_DATA) {
    force(by_code)
    force(role)
    source <- source_of(value)
    value <- without_source(value)
    if (!is.null(source) && by_code) name <- column_label(source$code)
    if (identical(source$code, as.name(name)) && name %in% names(data)) value <- name
    if (is.character(value) && length(value) %in% 2:10 && length(value) < nrow(data)) {
      refuse_several(value, role)
    }
    if (is_string(value)) {
      name <- value
      value <- data_column(data, name, paste("given as", role))
    } else {
      if (!identical(value, data[[name]])) name <- unused_name(name, c(names(data), names(columns)))
      if (!is.null(source)) sources[[name]] <<- c(source, list(columns = name))
    }
    columns[[name]] <<- one_per_row(value, nrow(data), role)
    name
  }
  censored <- function(value, name) {
    parts <- attr(value, "parts")
    labels <- gsub("`", "", names(value), fixed = TRUE)
    units <- if (inherits(value[[1]], "difftime")) units(value[[1]])
    inputs <- intersect(source_of(value)$inputs, names(data))
    is_column <- vapply(parts, is.name, NA) & labels %in% inputs
    values <- ifelse(is_column, as.list(labels), in_units(value, units))
    own <- unlist(Map(column, values, labels, name), use.names = FALSE)
    times[[name]] <<- I(own)
    if (!is.null(source_of(value))) {
      sources[[name]] <<- c(source_of(value), list(columns = own, parts = parts, units = units))
    }
    name
  }
  outcome <- function(value, name) {
    if (is_string(value)) name <- value
    value <- times_or_value(value, name, data, environment(left$formula))
    if (is_times(value)) censored(value, name) else column(value, name, "secondary", FALSE)
  }
  number_or_column <- function(value, ...) {
    if (is.null(value) || (is.numeric(value) && length(value) == 1)) value else column(value, ...)
  }
  optional <- function(name) if (!is.null(arguments[[name]])) column(arguments[[name]], name)
  each <- function(values, f) Map(f, values, names(values))

  treatment <- column(arguments$treatment, "treatment")
  for_arms <- function(value) by_arm(value, columns[[treatment]], nrow(data))
  amounts <- function(role) {
    entries <- for_arms(arguments[[role]])
    if (is.null(entries)) {
      refuse_unnamed_arms(arguments[[role]], role, columns[[treatment]])
      return(number_or_column(arguments[[role]], role))
    }
    each(entries, function(value, label) {
      number_or_column(value, paste0(role, "_", label), paste0(role, "$", label))
    })
  }

  if (!is.null(left$times)) censored(left$times, left$name)
  secondary <- c(left$secondary, secondary_list(arguments[["secondary"]]))
  for (name in names(secondary)[duplicated(names(secondary))]) {
    if (!is_string(secondary[[name]])) {
      input_error("Two secondary outcomes are called '", name, "'. Name each once.")
    }
  }
  roles <- list(
    treatment = treatment,
    secondary = I(as.character(each(secondary, outcome))),
    propensity = amounts("propensity"),
    weights = optional("weights"),
    freq_weights = optional("freq_weights"),
    groups = optional("groups"),
    strata = optional("strata"),
    cost = amounts("cost"),
    baseline = optional("outcome_model")
  )
  omega <- arguments$omega
  if (!is_string(omega) || !is.null(names(omega))) {
    omega <- each(named_list(as.list(omega), "omega", "list(sleep = 0.5)"), function(value, name) {
      number_or_column(value, paste0(name, "_omega"), paste0("omega$", name))
    })
  }
  given_rules <- function(argument) {
    each(rule_list(arguments[[argument]], argument), function(rule, name) {
      role <- paste0(argument, "$", name)
      if (is_by_arm_scores(rule)) {
        each(if (is.matrix(rule)) as.data.frame(rule) else rule, function(value, label) {
          number_or_column(value, paste0(name, "_", label), paste0(role, "$", label))
        })
      } else if (is.atomic(rule)) {
        column(rule, paste0(name, "_rule"), role)
      } else {
        rule
      }
    })
  }
  rules <- given_rules("secondary_rules")
  compared <- c(given_rules("compare"), given_rules("rules"))
  budget <- for_arms(arguments$budget)
  list(
    roles = roles, omega = omega, rules = rules, columns = columns, budget = budget,
    sources = sources, times = times, compared = compared
  )
}

refuse_several <- function(names, role) {
  input_error(
    role, " takes one column, but got ", quoted(names), ". ",
    if (role == "groups") {
      paste(
        "If one lies within the other, as wards within hospitals, name the outer one. For their",
        "combinations, pass interaction() of the columns."
      )
    } else if (role == "strata") {
      "For their combinations, pass interaction() of the columns."
    } else {
      "Pass one name, or one value for each row."
    }
  )
}

# The columns without which a row cannot be used. Secondary outcomes and rules are not among them.
# Those of the second kind can be filled.
required_columns <- function(resolved) {
  fillable <- c(resolved$roles[c("cost", "baseline")], if (is.list(resolved$omega)) resolved$omega)
  design <- c("treatment", "propensity", "weights", "freq_weights", "groups", "strata")
  design <- resolved$roles[design]
  list(design = unique(column_names(design)), fillable = unique(column_names(fillable)))
}

secondary_list <- function(secondary) {
  if (is.null(secondary) || is.character(secondary)) {
    return(as.list(stats::setNames(nm = as.character(secondary))))
  }
  if (is.matrix(secondary) && !inherits(secondary, "Surv")) secondary <- as.data.frame(secondary)
  named_list(secondary, "secondary, unless it is the names of columns,", "list(sleep = hours)")
}

named_list <- function(x, argument, example) {
  plain <- is.list(x) && (!is.object(x) || is.data.frame(x))
  names <- as.character(names(x))
  if (!plain || length(unique(names[nzchar(names)])) != length(x)) {
    input_error(argument, " must be a list that names each entry once, as in ", example, ".")
  }
  as.list(x)
}

# `treated` or `control`, which may also be the label of a labelled treatment's code.
arm_level <- function(level, argument, treatment) {
  if (is.null(level)) {
    return(NULL)
  }
  if (!is.atomic(level) || length(level) != 1 || is.na(level)) {
    input_error(argument, " must be one level of the treatment.")
  }
  labels <- attr(treatment, "labels", exact = TRUE)
  if (is_string(level) && level %in% names(labels)) level <- labels[[level]]
  whole_as_integer(if (is.factor(level)) as.character(level) else plain_column(level))
}
