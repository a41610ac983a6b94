# The default recipe learns from a column for every cell of a term with a factor, whatever the
# contrasts. R makes those columns, and Python folds their coefficients back onto lm()'s.

# Add the cells to `table`. `assign` gives the term of each of lm()'s columns.
add_cells <- function(table, design, frame, assign) {
  # Contrasts of lower rank restrict the model, so they stay. A logical is a number, as in Python.
  is_full <- function(name) {
    contrasts <- design$contrasts[[name]]
    !is.logical(frame[[name]]) && ncol(contrasts) == nrow(contrasts) - 1
  }
  factors <- Filter(is_full, names(design$contrasts))
  if (length(factors) == 0) {
    return(list(table = table))
  }
  members <- attr(design$terms, "factors")
  terms <- lapply(seq_len(ncol(members)), function(term) I(unname(which(members[, term] > 0))))
  wanted <- which(vapply(terms, function(term) {
    own <- intersect(names(frame)[term], factors)
    length(own) > 0 && (length(term) > 1 || nrow(design$contrasts[[own]]) > 2)
  }, NA))
  if (length(wanted) == 0) {
    return(list(table = table))
  }
  design$cells <- list(factors = factors, wanted = wanted)
  matrix <- cell_matrix(design, frame)
  added <- add_matrix(table, matrix)
  list(table = added$table, cells = c(design$cells, list(
    names = I(colnames(matrix)), columns = I(added$columns),
    terms = terms[attr(matrix, "assign")],
    written_terms = c(terms[assign], lapply(ncol(frame) + seq_along(design$indicators), I))
  )))
}

# For each factor that is a term, the columns that mark its levels: Python takes them as one.
factor_columns <- function(design, frame, assign) {
  members <- attr(design$terms, "factors")
  groups <- lapply(which(attr(design$terms, "order") == 1), function(term) {
    i <- unname(which(members[, term] > 0))
    contrasts <- design$contrasts[[names(frame)[i]]]
    if (is.null(contrasts) || is.logical(frame[[i]])) {
      return(NULL)
    }
    marks <- nrow(contrasts) == 2 || (all(contrasts %in% 0:1) && all(colSums(contrasts) == 1))
    is_own <- vapply(design$cells$terms, function(own) identical(unclass(own), i), NA)
    union(design$columns[which(assign == term & marks)], design$cells$columns[is_own])
  })
  lapply(Filter(length, groups), I)
}

cell_matrix <- function(design, frame) {
  matrix <- design_matrix(with_indicators(design), frame)
  wanted <- attr(matrix, "assign") %in% design$cells$wanted
  structure(matrix[, wanted, drop = FALSE], assign = attr(matrix, "assign")[wanted])
}

with_indicators <- function(design) {
  for (name in design$cells$factors) {
    levels <- rownames(design$contrasts[[name]])
    design$contrasts[[name]] <- structure(diag(length(levels)), dimnames = list(levels, levels))
  }
  design
}
