# A tree splits a factor into sets of levels, and needs only the columns that it asks about.

is_tree <- function(fit) !is.null(checked(fit)$leaves)

# Python finds the sets from indicators. Contrasts of lower rank restrict the rule, so they stay.
with_treatment_contrasts <- function(design) {
  design$contrasts[] <- lapply(design$contrasts, function(contrasts) {
    is_full <- ncol(contrasts) == nrow(contrasts) - 1
    if (is_full) stats::contr.treatment(rownames(contrasts)) else contrasts
  })
  design
}

# model.matrix() makes every column, so each input that is not asked about needs a stand-in that
# its terms can take: its middle value.
unasked_inputs <- function(asked, prepared) {
  design <- prepared$inputs$designs$rule
  needed <- unlist(lapply(parts_of(design$parts, asked), `[[`, "inputs"))
  unasked <- intersect(setdiff(design$inputs, needed), names(prepared$data))
  lapply(stats::setNames(nm = unasked), function(name) {
    x <- plain_column(prepared$data[[name]])
    known <- which(stats::complete.cases(x))
    if (!is.null(dim(x))) {
      return(x[known[1], , drop = FALSE])
    }
    take(x, known[order(x[known])][ceiling(length(known) / 2)])
  })
}

with_unasked <- function(data, unasked) {
  rows <- rep(1, nrow(data))
  for (name in names(unasked)) {
    x <- unasked[[name]]
    data[[name]] <- if (is.null(dim(x))) take(x, rows) else x[rows, , drop = FALSE]
  }
  data
}
