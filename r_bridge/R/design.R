# From a formula to a design matrix, by R's own model.frame() and model.matrix(). A `design` holds
# what it takes to do the same to new patients: the terms, and each factor's levels and contrasts.

new_design <- function(formula, data) {
  terms <- as_input_error(stats::terms(formula, data = data))
  text <- deparse1(formula)
  check_terms(terms, text)
  terms <- without_unused_variables(terms)
  env <- environment(formula)
  free <- free_names(attr(terms, "variables"))
  per_row <- function(name) name %in% names(data) || has_rows(get0(name, env), nrow(data))
  inputs <- Filter(per_row, free$variables)
  frames <- Filter(function(name) is.data.frame(get0(name, env)), setdiff(inputs, names(data)))
  if (length(frames) > 0) {
    input_error(
      "The formula '", text, "' takes columns from '", frames[1], "', so it could not be applied ",
      "to new patients. Name the columns of `data` alone, without `", frames[1], "$`."
    )
  }
  environment(terms) <- capture(c(free$functions, setdiff(free$variables, inputs)), env)
  if (attr(terms, "response") == 1 && is_survival(formula[[2]])) {
    assign("Surv", survival_columns, environment(terms))
  }
  list(terms = terms, text = text, inputs = inputs, unnamed = setdiff(inputs, all.vars(formula)))
}

check_terms <- function(terms, text) {
  factors <- attr(terms, "factors")
  is_bar <- function(variable) is.call(variable) && identical(variable[[1]], quote(`|`))
  problem <- if (attr(terms, "intercept") == 0) {
    "removes the intercept, but every rule and model here has one. Leave out the '- 1' or '0 +'."
  } else if (!is.null(attr(terms, "offset"))) {
    paste(
      "has an offset, which no rule or model here can have. Leave it out, and make the outcome a",
      "rate, as in I(events / years) ~ age."
    )
  } else if (any(vapply(variables_of(terms), is_bar, NA))) {
    "has a '|'. Clusters go in `groups`, and a logical 'or' inside I()."
  } else if (attr(terms, "response") == 1 && length(factors) > 0 && any(factors[1, ] > 0)) {
    "has its left side among the covariates. Remove it from the right."
  }
  if (!is.null(problem)) input_error("The formula '", text, "' ", problem)
}

has_rows <- function(x, n) !is.function(x) && NROW(x) == n

# After `. - id`, lm() would still drop the rows that lack `id`, and ask new patients for it.
without_unused_variables <- function(terms) {
  factors <- attr(terms, "factors")
  used <- seq_along(attr(terms, "variables")[-1]) == attr(terms, "response")
  if (length(factors) > 0) {
    used <- used | rowSums(factors) > 0
    attr(terms, "factors") <- factors[used, , drop = FALSE]
  }
  attr(terms, "variables") <- attr(terms, "variables")[c(TRUE, used)]
  terms
}

variables_of <- function(terms) as.list(attr(terms, "variables"))[-1]

inputs_of <- function(design, variables) {
  intersect(design$inputs, free_names(as.call(c(quote(list), variables)))$variables)
}

# One row for each row of `data`. `outside` is where per-row variables that it lacks are found.
# With `counts`, terms such as scale(x) are computed on the repeated rows.
design_frame <- function(design, data, outside = emptyenv(), counts = NULL) {
  inputs <- inputs_of(design, variables_of(design$terms))
  columns <- lapply(stats::setNames(nm = inputs), function(name) {
    if (!name %in% names(data) && exists(name, outside)) {
      get(name, outside)
    } else {
      data_column(data, name, "named in the formula")
    }
  })
  Map(check_encoding, columns, names(columns))
  if (length(variables_of(design$terms)) == 0) {
    return(structure(data.frame(row.names = seq_len(nrow(data))), terms = design$terms))
  }
  rows <- seq_len(nrow(data))
  repeated <- !is.null(counts) && any(vapply(variables_of(design$terms), is.call, NA))
  if (repeated) {
    rows <- rep(rows, counts)
    columns <- lapply(columns, function(x) {
      if (is.null(dim(x))) take(x, rows) else x[rows, , drop = FALSE]
    })
  }
  frame <- tryCatch(
    stats::model.frame(design$terms, columns, na.action = stats::na.pass),
    error = function(error) explain_formula(design$terms, data, inputs, error)
  )
  if (nrow(frame) != length(rows)) {
    input_error("The terms of '", design$text, "' must have one value for each row of the data.")
  }
  frame[] <- lapply(frame, plain_column)
  if (repeated) frame[match(seq_len(nrow(data)), rows), , drop = FALSE] else frame
}

explain_formula <- function(terms, data, inputs, error) {
  names <- setdiff(free_names(attr(terms, "variables"))$variables, inputs)
  is_value <- function(name) !is.function(get0(name, environment(terms), ifnotfound = identity))
  require_columns(Filter(Negate(is_value), names), data, "named in the formula")
  input_error(conditionMessage(error))
}

# Record the levels and contrasts of the rows that are used, as lm() does.
learn_factors <- function(design, frame) {
  design$terms <- attr(frame, "terms")
  covariates <- as.list(frame)[seq_along(frame) != attr(design$terms, "response")]
  categorical <- Filter(function(x) is.factor(x) || is.character(x) || is.logical(x), covariates)
  categorical <- Filter(Negate(is.matrix), categorical)
  design$contrasts <- Map(contrast_matrix, categorical, names(categorical))
  design
}

contrast_matrix <- function(x, name) {
  if (is.logical(x)) {
    x <- factor(x, c(FALSE, TRUE))
  } else if (is.character(x)) {
    x <- factor(x)
  } else if (any(tabulate(x, nlevels(x)) == 0)) {
    if (!is.null(attr(x, "contrasts"))) {
      warn(paste0("The contrasts of '", name, "' were dropped, as some levels have no patients."))
    }
    x <- droplevels(x)
  }
  # lm() stops at a factor of one level. Here it is a constant column, which the fit leaves out.
  contrasts <- if (nlevels(x) > 1) as.matrix(stats::contrasts(x)) else matrix(0, nlevels(x), 1)
  rownames(contrasts) <- levels(x)
  contrasts
}

# The columns of lm()'s matrix but the intercept, with NA on the rows that miss a variable. The
# attribute "assign" gives each one's term.
design_matrix <- function(design, frame) {
  terms <- stats::delete.response(design$terms)
  if (attr(attr(frame, "terms"), "response") == 1) frame <- frame[-1]
  for (name in names(frame)) {
    contrasts <- design$contrasts[[name]]
    frame[[name]] <- if (is.null(contrasts)) {
      as_numbers(frame[[name]], name)
    } else {
      as_known_factor(frame[[name]], contrasts, name)
    }
  }
  attr(frame, "terms") <- terms
  matrix <- as_input_error(stats::model.matrix(terms, frame))
  rownames(matrix) <- NULL
  matrix <- fill_matrix(matrix, design, frame)
  structure(matrix[, -1, drop = FALSE], assign = attr(matrix, "assign")[-1])
}

as_numbers <- function(x, name) {
  if (!is.numeric(x) && !is.logical(x) && !all(is.na(x))) {
    input_error(
      "'", name, "' must be numeric, but is of class ", class(x)[1], ". Convert it to the ",
      "numbers that it stands for."
    )
  }
  if (is.numeric(x)) x else structure(as.double(x), dim = dim(x), dimnames = dimnames(x))
}

as_known_factor <- function(x, contrasts, name) {
  levels <- rownames(contrasts)
  codes <- match(as.character(x), levels)
  unseen <- unique(as.character(x[is.na(codes) & !is.na(x)]))
  if (length(unseen) > 0) {
    input_error(
      "Column '", name, "' has levels that were not seen in fitting: ",
      quoted(utils::head(unseen)), ". The known levels are ", quoted(utils::head(levels, 10)),
      ". Recode those rows, or set them to NA to get no recommendation for them."
    )
  }
  structure(codes, levels = levels, class = "factor", contrasts = contrasts)
}

# The design's columns for new patients, under the names that Python knows them by.
design_columns <- function(design, data) {
  design$terms <- stats::delete.response(design$terms)
  frame <- new_frame(design, data)
  matrix <- with_indicator_columns(design_matrix(design, frame), design, data)
  if (ncol(matrix) != length(design$columns)) {
    input_error("The terms of '", design$text, "' give other columns than they did in fitting.")
  }
  columns <- stats::setNames(matrix_columns(matrix), design$columns)
  if (!is.null(design$cells)) {
    columns[design$cells$columns] <- matrix_columns(cell_matrix(design, frame))
  }
  columns
}

matrix_columns <- function(matrix) lapply(seq_len(ncol(matrix)), function(j) unname(matrix[, j]))
