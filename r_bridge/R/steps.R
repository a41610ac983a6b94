# Each stage is read twice. Its `step` has every patient, and of the covariates only where they are
# missing: from the steps, Python decides who is kept and who faces what. The stage's own patients
# are then prepared as for a single fit, so that its terms and levels are learned from them alone.

read_step <- function(stage, formula, data, shared, subset) {
  read <- function(role, as = role) {
    if (!is.null(stage$columns[[role]])) read_argument(stage$columns[[role]], as, data)
  }
  treatment <- read("treatment")
  if (is.atomic(treatment) && !is_string(treatment) && is.null(source_of(treatment))) {
    name <- column_for(treatment, stage$columns$treatment$code, "treatment", data)
    data[[name]] <- one_per_row(treatment, nrow(data), "treatment")
    treatment <- name # by which stages are told apart
  }
  propensity <- text_as_formula(read("propensity"), data, stage$columns$propensity$env)
  arguments <- c(list(treatment = treatment, propensity = propensity), stage$arms, shared)
  formulas <- c(list(rule = formula), Filter(is_formula, arguments["propensity"]))
  designs <- lapply(lapply(formulas, new_design, data), without_response)

  outcome_alone <- formula
  outcome_alone[[3]] <- 1
  is_model <- is_formula(propensity) || is_estimator(propensity)
  as_data <- replace(arguments, if (is_model) "propensity", list(NULL))
  all <- prepare(outcome_alone, data, as_data, list(), subset, stats::na.pass)
  eligible <- read_eligible(read("eligible"), stage$columns$eligible$code, data)
  inputs <- all$inputs
  if (!is.null(eligible)) inputs$table[[eligible$name]] <- take(eligible$values, all$rows)
  inputs$table <- with_gaps(inputs$table, designs, all$data)
  inputs$designs <- lapply(designs, function(design) {
    covariates <- inputs_of(design, variables_of(design$terms))
    describe_design(c(design, list(names = covariates, columns = covariates)))
  })
  inputs["eligible"] <- list(eligible$name)
  inputs$eligible_inputs <- I(as.character(eligible$source$inputs))
  list(
    inputs = inputs, rows = all$rows, formula = formula, data = data, arguments = arguments,
    reading = c(all$reading, list(covariates = designs, eligible = eligible[c("name", "source")]))
  )
}

# The column that has these values, or else a new name for them.
column_for <- function(values, code, role, data) {
  same <- Filter(function(name) identical(data[[name]], values), names(data))
  c(intersect(all.vars(code), same), same, unused_name(label_or(code, role), names(data)))[1]
}

label_or <- function(code, role) if (is.language(code)) code_label(code) else role

read_eligible <- function(value, code, data) {
  if (is.null(value)) {
    return(NULL)
  }
  source <- source_of(value)
  if (is_string(value)) {
    name <- value
    value <- data_column(data, name, "given as eligible")
  } else {
    name <- if (is.null(source)) column_for(value, code, "eligible", data) else code_label(code)
  }
  values <- plain_column(one_per_row(without_source(value), nrow(data), "eligible"))
  list(name = name, values = values, source = if (!is.null(source)) c(source, columns = name))
}

# Add a column for each covariate, which is NA where it is missing and no term makes up for that,
# as ifelse(is.na(x), 0, x) does.
with_gaps <- function(table, designs, data) {
  gaps <- list()
  role <- "named in the formula"
  for (design in designs) {
    env <- environment(design$terms)
    for (variable in variables_of(design$terms)) {
      inputs <- inputs_of(design, list(variable))
      columns <- lapply(stats::setNames(nm = inputs), data_column, data = data, role = role)
      values <- peek(eval(variable, columns, env))
      if (!is.atomic(values) || is.null(values)) {
        others <- setdiff(free_names(variable)$variables, inputs)
        require_columns(Filter(function(name) is_no_value(name, env), others), data, role)
      }
      is_made <- is.atomic(values) && has_rows(values, nrow(data))
      lacks <- if (is_made) !stats::complete.cases(values) else TRUE
      gaps[setdiff(inputs, names(gaps))] <- FALSE
      for (name in inputs) gaps[[name]] <- gaps[[name]] | (lacks & gaps_in(data, name))
    }
  }
  new <- setdiff(names(gaps), names(table))
  table[new] <- lapply(gaps[new], function(gap) ifelse(gap, NA_real_, 1))
  table
}

# `places` are those of the stage's patients in its step.
prepare_stage <- function(step, places, options) {
  rows <- step$rows[places]
  n <- nrow(step$data)
  own <- function(x) {
    if (is.list(x) && !is.object(x)) {
      lapply(x, own)
    } else if ((is.atomic(x) || is.data.frame(x)) && has_rows(x, n)) {
      rows_of(x, rows)
    } else {
      x
    }
  }
  data <- step$data[rows, , drop = FALSE]
  prepared <- prepare(step$formula, data, own(step$arguments), options, NULL, refuse_made_gaps)
  inputs <- prepared$inputs
  for (name in intersect(c(inputs$response$name, inputs$roles$secondary), names(inputs$table))) {
    of_all <- as.vector(step$inputs$table[[name]])[places]
    if (!isTRUE(all.equal(as.vector(inputs$table[[name]]), of_all, tolerance = 1e-12))) {
      input_error(
        "The outcome '", name, "' has other values among this stage's patients than among all, ",
        "as when it rests on a median or on the levels that occur. Make it a column of numbers."
      )
    }
  }
  replace(prepared, c("rows", "n_rows"), list(rows, n))
}

# The patients have been chosen, by the columns that they have.
refuse_made_gaps <- function(frame) {
  for (name in names(Filter(anyNA, frame))) {
    input_error(
      name, " is NA for ", sum(!stats::complete.cases(frame[name])), " patients whose columns are ",
      "not missing. Correct the term, or make it a column of the data to leave them out."
    )
  }
  frame
}

# New patients, as `new_patients` of Python's RSequence takes them.
read_new_sequence <- function(fit, data) {
  steps <- fit$state$sequence$steps
  given <- by_stage(steps, function(k) {
    reading <- fit$reading[[k]]
    table <- read_new_patients(list(state = list(inputs = steps[[k]]), reading = reading), data)
    given_as <- steps[[k]]$roles[c("weights", "groups", "propensity")]
    for (role in names(given_as)) {
      absent <- setdiff(column_names(given_as[[role]]), names(table))
      require_columns(absent, data, paste("given as", role))
    }
    if (!is.null(name <- reading$eligible$name)) {
      own <- with_computed(list(), without_nulls(reading$eligible["source"]), data)
      table[[name]] <- plain_column(data_column(c(own, data), name, "given as eligible"))
    }
    with_gaps(table, reading$covariates, data)
  })
  rows <- compute(fit, "sequences.new_rows", list(given = given), resampling = FALSE)$value
  encoded <- by_stage(steps, function(k) {
    table <- read_new_patients(fit$stages[[k]], data[rows[[k]], , drop = FALSE])
    if (steps[[k]]$roles$missing != "impute") {
      refuse_made_gaps(table[unlist(lapply(fit$stages[[k]]$reading$designs, `[[`, "columns"))])
    }
    table
  })
  list(given = given, encoded = encoded)
}
