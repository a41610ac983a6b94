# The boundary lies over the user's own columns, of which Python has only the design. So Python
# asks for the rows that it needs, in numbers, and R scores them.

plot_boundary <- function(fit, covariates = NULL, data = NULL) {
  if (!is.null(covariates) && !(is.character(covariates) && length(covariates) %in% 1:2)) {
    input_error("`covariates` must name one or two columns, as in c(\"age\", \"bmi\").")
  }
  design <- without_response(fit$predictor$design)
  patients <- boundary_patients(fit, data)
  own <- as.matrix(if (is.null(data)) fit$scores else stats::predict(fit, patients, "score"))
  levels <- discrete_levels(design, patients)
  level_names <- Map(value_labels, levels, patients[names(levels)])
  counts <- if (is.null(data)) fit$state$inputs$table[fit$state$inputs$roles$freq_weights]
  each <- rep(seq_len(nrow(patients)), if (length(counts) == 1) counts[[1]] else 1)
  values <- lapply(stats::setNames(nm = names(patients)), function(name) {
    x <- plain_column(patients[[name]])[each]
    if (name %in% names(levels)) match(x, levels[[name]]) - 1 else as.double(x)
  })
  scores <- list()
  repeat {
    reply <- chart_of(fit, "boundary",
      values = as_frame(values, length(each)), scores = scores, levels = level_names,
      x = covariates[1], y = if (length(covariates) == 2) covariates[2]
    )
    if (is.null(reply$unscored)) break
    scores <- c(scores, list(score_asked(fit, reply$unscored, patients, levels, own)))
  }
  rows <- sort(unique(each[reply$rows]))
  frame <- patients[rows, reply$columns]
  frame$.treatment <- take_labels(fit$predictor, own[rows, , drop = FALSE])
  for (k in which(vapply(frame[1:2], inherits, NA, "Date") & !reply$columns %in% names(levels))) {
    days <- pretty(frame[[k]])
    reply$chart[[c("x", "y")[k]]][c("ticks", "names")] <- list(as.double(days), format(days))
  }
  with_frame(reply, frame)
}

value_labels <- function(values, column) {
  labels <- attr(column, "labels", exact = TRUE)
  I(if (all(values %in% labels)) names(labels)[match(values, labels)] else as.character(values))
}

boundary_patients <- function(fit, data) {
  names <- rule_inputs(fit$predictor)
  source <- if (is.null(data)) own_data(fit) else as_data(data, "data")
  absent <- setdiff(names, names(source))
  if (is.null(data) && length(absent) > 0) {
    input_error("This fit does not hold the column ", quoted(absent), ". Pass patients as `data`.")
  }
  row_names <- attr(if (is.null(data)) fit$model else source, "row.names")
  if (length(row_names) == 0) input_error("`data` has no rows.")
  columns <- lapply(stats::setNames(nm = names), function(name) {
    x <- data_column(source, name, "named in the formula")
    if (NCOL(x) > 1) {
      input_error("'", name, "' is a matrix. For a boundary, fit with its columns one by one.")
    }
    take(x, seq_along(row_names))
  })
  structure(columns, class = "data.frame", row.names = row_names)
}

# The values of the columns that have none between them: a number too, if it is used as a factor.
discrete_levels <- function(design, patients) {
  frame <- new_frame(design, patients)
  variables <- variables_of(design$terms)
  is_discrete <- function(x, name) {
    is_own_factor <- function(k) {
      known <- !is.na(frame[[k]]) & !is.na(x)
      name %in% inputs_of(design, variables[k]) &&
        !anyDuplicated(frame[[k]][known][!duplicated(paste(frame[[k]], x)[known])])
    }
    is_text(x) || is.logical(x) || length(unique(x[!is.na(x)])) <= 2 ||
      any(vapply(which(names(frame) %in% names(design$contrasts)), is_own_factor, NA))
  }
  columns <- lapply(patients, plain_column)
  discrete <- as.logical(Map(is_discrete, columns, names(columns)))
  lapply(columns[discrete], function(x) sort(unique(x)))
}

# The patients are scored too, since a term such as I(x - mean(x)) would shift with the new rows.
score_asked <- function(fit, asked, patients, levels, own) {
  columns <- Map(patients, asked, names(patients), f = function(x, values, name) {
    if (name %in% names(levels)) {
      return(take(x, c(seq_along(x), match(levels[[name]], plain_column(x))[values + 1])))
    }
    `attributes<-`(c(as.double(unclass(x)), values), attributes(x))
  })
  first <- seq_len(nrow(patients))
  scores <- as.matrix(rule_scores(fit$predictor, list2DF(columns)))
  if (any(abs(scores[first, ] - own) > 1e-8 * max(abs(own[is.finite(own)]), 0), na.rm = TRUE)) {
    input_error(
      "The boundary cannot be drawn, because a term of the formula depends on the other patients, ",
      "as I(x - mean(x)) does. Make that term a column of the data, or use scale()."
    )
  }
  as.data.frame(unname(scores[-first, , drop = FALSE]))
}
