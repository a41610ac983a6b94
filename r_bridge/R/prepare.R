# From fitr()'s arguments to `inputs`, the plain data from which Python builds the same model in
# any session, and `reading`, which turns new patients into the same columns.

prepare <- function(formula, data, arguments, options, subset, na.action) {
  left <- read_left_side(formula, data)
  formula <- left$formula
  Map(refuse_fitted_model, arguments[MODEL_ARGUMENTS], MODEL_ARGUMENTS)
  formulas <- c(list(rule = formula), Filter(is_formula, arguments[MODEL_ARGUMENTS]))
  estimators <- Filter(is_estimator, arguments[MODEL_ARGUMENTS])
  model <- arguments$outcome_model
  is_column <- is_string(model) && model %in% setdiff(names(data), MODEL_NAMES)
  if (is.character(model) && !is_column) options$outcome_model <- model
  not_data <- c(names(formulas), names(estimators), intersect("outcome_model", names(options)))
  resolved <- resolve_roles(arguments[setdiff(names(arguments), not_data)], data, left)
  check_left_sides(formulas, resolved$roles$treatment)
  if (!is.null(resolved$budget)) options$budget <- resolved$budget
  conditions <- arguments$allowed$inputs
  resolved$columns[conditions] <- input_columns(conditions, data)
  options$allowed <- by_arm(arguments$allowed$texts, resolved$columns[[resolved$roles$treatment]], 0)
  designs <- lapply(formulas, new_design, data)
  designs[-1] <- lapply(designs[-1], without_response)
  columns <- as_frame(resolved$columns, nrow(data))
  counts <- patient_counts(columns, resolved$roles$freq_weights, length(designs$rule$inputs))
  frames <- Map(design_frame, designs, list(data), lapply(formulas, environment), list(counts))

  required <- required_columns(resolved)
  required$fillable <- union(required$fillable, conditions)
  impute <- identical(arguments$missing, "impute")
  used <- use_rows(c(frames, list(columns)), required, data, subset, na.action, counts, impute)
  frames[] <- used$frames[seq_along(frames)]
  table <- as.list(used$frames[[length(used$frames)]])
  kept <- data[used$rows, , drop = FALSE]
  warnings <- check_columns(designs, frames, kept, table, resolved, counts[used$rows])
  designs <- Map(learn_factors, designs, frames)
  is_tree <- !is.null(options$depth)
  if (is_tree) designs$rule <- with_treatment_contrasts(designs$rule)
  if (impute) {
    weights <- if (!is.null(resolved$roles$weights)) table[[resolved$roles$weights]]
    designs <- Map(learn_fill, designs, frames, list(kept), list(counts[used$rows]), list(weights))
  }
  filled <- do.call(c, unname(lapply(designs, `[[`, "gaps")))

  roles <- c(resolved$roles, arguments[c("minimize", "missing", "horizon", "estimand")])
  treatment <- resolved$columns[[roles$treatment]]
  warnings <- c(warnings, lost_arm_warning(treatment, roles$treatment, used$offered, used$rows))
  check_single_names(list(cost = roles$cost, budget = options$budget), treatment[used$rows])
  arms <- c("treated", "control")
  roles[arms] <- Map(arm_level, arguments[arms], arms, list(treatment))
  table[[roles$treatment]] <- whole_as_integer(table[[roles$treatment]])
  response <- describe_response(designs$rule, frames$rule, roles$minimize, left, resolved)
  table <- with_response(table, response, frames$rule, kept)
  coding <- factor_levels(table[intersect(c(response$name, roles$secondary), names(table))])
  table <- with_coding(table, coding)
  warnings <- c(warnings, coding_warnings(coding))
  notes <- c(left$note, as.character(Map(coding_words, coding, names(coding))))
  fits <- Filter(function(rule) inherits(rule, "fitr"), do.call(c, unname(arguments[RULE_ROLES])))
  loaded <- Filter(function(rule) inherits(rule, "fitr_rule"), c(resolved$rules, resolved$compared))
  for (rule in c(fits, loaded)) warn_of_new_patients(rule, kept)
  added <- with_given_rules(table, resolved$rules, kept, judged = FALSE)
  roles$secondary_rules <- added$roles
  added <- with_given_rules(added$table, resolved$compared, kept, judged = TRUE)
  roles$compare <- added$roles
  roles$learns <- arguments$learns
  table <- added$table
  for (name in names(designs)) {
    matrix <- design_matrix(designs[[name]], frames[[name]])
    assign <- attr(matrix, "assign")
    matrix <- with_indicator_columns(matrix, designs[[name]], kept)
    added <- add_matrix(table, matrix, conditions)
    table <- added$table
    designs[[name]][c("names", "columns")] <- list(as.character(colnames(matrix)), added$columns)
    added <- add_cells(table, designs[[name]], frames[[name]], assign)
    table <- added$table
    designs[[name]]$cells <- added$cells
    if (name == "rule") factors <- factor_columns(designs$rule, frames$rule, assign)
  }
  described <- lapply(designs, describe_design)
  described$rule$factors <- factors
  described$rule$parts <- parts_for_words(designs$rule, frames$rule, is_tree)
  table <- with_patients(table, kept)
  options$omega <- resolved$omega
  rules <- kept_rules(resolved$rules)
  list(
    inputs = list(
      table = as_frame(table, nrow(kept)), response = response, roles = roles, options = options,
      designs = described, estimators = I(as.character(names(estimators))),
      rule_labels = lapply(Filter(is.list, rules), function(rule) plain_column(rule$labels)),
      n_dropped = used$n_dropped, n_avoidable = used$n_avoidable, dropped = used$dropped,
      filled = filled[!duplicated(names(filled))], warnings = I(warnings), notes = I(notes),
      times = resolved$times, sources = source_inputs(resolved$sources)
    ),
    reading = list(
      designs = designs, columns = names(resolved$columns), sources = resolved$sources,
      coding = coding, left_side = left$written, conditions = conditions,
      rules = rules, compared = if (isTRUE(arguments$learns)) kept_rules(resolved$compared)
    ),
    data = kept, model = structure(frames$rule, row.names = attr(kept, "row.names")),
    treatment = take(treatment, used$rows), na.action = used$na.action, estimators = estimators,
    rows = used$rows, n_rows = nrow(data)
  )
}

MODEL_ARGUMENTS <- c("propensity", "outcome_model", "adjust")
MODEL_NAMES <- c("auto", "ols", "linear", "logistic", "poisson", "robust")

is_formula <- function(x) inherits(x, "formula")

is_estimator <- function(x) inherits(x, "python.builtin.object")

refuse_fitted_model <- function(x, role) {
  if (is.list(x) && is.object(x) && !is.data.frame(x)) {
    input_error(
      "`", role, "` is of class ", class(x)[1], ". Pass the model's formula, as in ", role,
      " = ~ age + sex, which is then cross-fitted; or its values, as in fitted(model)."
    )
  }
}

check_left_sides <- function(formulas, treatment) {
  modelled <- list(propensity = as.name(treatment), outcome_model = formulas$rule[[2]])
  modelled$adjust <- modelled$outcome_model
  for (name in names(formulas)[-1]) {
    if (length(formulas[[name]]) == 3 && !identical(formulas[[name]][[2]], modelled[[name]])) {
      input_error(
        name, " models '", deparse1(modelled[[name]]), "', not '", deparse1(formulas[[name]][[2]]),
        "'. Leave the left side empty, as in ~ age + sex."
      )
    }
  }
}

without_response <- function(design) {
  design$terms <- stats::delete.response(design$terms)
  design
}

describe_response <- function(design, frame, minimize, left, resolved) {
  name <- left$name
  inputs <- inputs_of(design, variables_of(design$terms)[1])
  if (!is.null(left$times)) {
    return(list(name = name, inputs = I(inputs), minimized = name, censored = TRUE))
  }
  if (NCOL(frame[[1]]) != 1) {
    input_error("The formula's left side must be a vector, a matrix, cbind() or Surv().")
  }
  if (name != names(frame)[1] && name %in% names(resolved$columns)) {
    input_error("The primary outcome is called '", name, "', as is another argument's column.")
  }
  # `minimize` may name y for log(y). Python then needs y, to check that both rise together.
  by_source <- length(inputs) == 1 && inputs %in% minimize && !name %in% minimize
  list(name = name, inputs = I(inputs), minimized = if (by_source) inputs else name)
}

with_response <- function(table, response, frame, data) {
  if (isTRUE(response$censored)) {
    return(table)
  }
  if (response$minimized != response$name) {
    table[[response$minimized]] <- data_column(data, response$minimized, "named in minimize")
  }
  table[[response$name]] <- take(frame[[1]], seq_len(nrow(frame)))
  table
}

# A design column shares a name with a column already there only if it has the same values. It never
# does with one of the `conditions`, where a filled gap would allow an arm.
add_matrix <- function(table, matrix, conditions = NULL) {
  columns <- gsub("`", "", colnames(matrix), fixed = TRUE) # Python could not quote them
  values <- matrix_columns(matrix)
  for (j in seq_along(columns)) {
    other <- table[[columns[j]]]
    if (columns[j] %in% conditions || !is.numeric(other) || !identical(as.double(other), values[[j]])) {
      columns[j] <- unused_name(columns[j], names(table))
      table[[columns[j]]] <- values[[j]]
    }
  }
  list(table = table, columns = columns)
}

describe_design <- function(design) {
  design$inputs <- inputs_of(design, variables_of(stats::delete.response(design$terms)))
  described <- c(design["text"], lapply(design[c("names", "columns", "inputs", "unnamed")], I))
  described$cells <- design$cells[c("names", "columns", "terms", "written_terms")]
  described
}

# New patients as the table that Python expects. Values need the outcomes; agreement, the rules.
read_new_patients <- function(fit, data, agreement = FALSE, propensity = NULL) {
  inputs <- fit$state$inputs
  reading <- fit$reading
  response <- inputs$response
  # A fit without `times` has left it to Python to read Surv() from the columns that it names.
  censored <- if (isTRUE(response$censored) && is.null(inputs$times)) response$inputs
  names <- intersect(c(reading$columns, censored, column_names(propensity)), names(data))
  table <- with_computed(input_columns(names, data), reading$sources, data)
  designs <- reading$designs
  if (agreement) {
    designs <- designs["rule"]
    for (name in names(reading$rules)) {
      column <- inputs$roles$secondary_rules[[name]]
      table[[column]] <- recommendations(reading$rules[[name]], name, data)
    }
  } else {
    treatment <- inputs$roles$treatment
    if (is.null(table[[treatment]])) {
      require_columns(c(reading$sources[[treatment]]$inputs, treatment), data, "the treatment")
    }
    table <- with_response(table, response, new_frame(designs$rule, data), data)
    table <- with_coding(table, reading$coding)
    for (name in names(reading[["compared"]])) {
      role <- inputs$roles$compare[[name]]
      columns <- if (is.list(role)) role$score_columns else role
      table[columns] <- compared_columns(reading$compared[[name]], name, data)
    }
  }
  if (!is.null(propensity)) designs$propensity <- NULL
  for (design in designs) {
    columns <- design_columns(design, data)
    table[names(columns)] <- columns
  }
  others <- if (!agreement) inputs$roles$secondary
  warn_of_new_patients(fit, data, quantities(designs[names(designs) != "rule"], others))
  as_frame(with_patients(table, data), nrow(data))
}
