# Which rows are used: `subset` first, then `na.action` over all that a row cannot do without.

# `frames` ends with the frame of plain columns, of which only the `required` ones can cost a row.
use_rows <- function(frames, required, data, subset, na.action, counts, impute) {
  if (is.null(counts)) counts <- rep(1L, nrow(data))
  rows <- subset_rows(subset, data)
  rows <- rows[counts[rows] > 0]
  needs <- lapply(frames[-length(frames)], function(x) if (impute) character() else names(x))
  needs <- c(needs, list(union(required$design, if (!impute) required$fillable)))
  variables <- do.call(c, unname(Map(function(frame, names) as.list(frame)[names], frames, needs)))
  whole <- as_frame(variables[!duplicated(names(variables))], nrow(data))
  chosen <- structure(whole, row.names = attr(data, "row.names"))[rows, , drop = FALSE]
  if (nrow(chosen) == 0) input_error("The data has no rows. Check `data` and `subset`.")

  complete <- if (is.null(na.action)) chosen else as_input_error(match.fun(na.action)(chosen))
  places <- match(attr(complete, "row.names"), attr(chosen, "row.names"))
  if (anyNA(places) || !identical(names(complete), names(chosen))) {
    input_error("na.action must return the frame that it is given, less any rows that it drops.")
  }
  lost <- chosen[-c(places, nrow(chosen) + 1), , drop = FALSE]
  patients <- counts[rows][-c(places, nrow(chosen) + 1)]
  dropped <- lapply(lost, function(x) sum(patients[!stats::complete.cases(x)]))
  dropped <- Filter(function(n) n > 0, dropped)
  if (length(places) == 0) {
    input_error(
      "No rows are left: each of the ", nrow(chosen), " has a missing value (",
      paste0(dropped, " in '", names(dropped), "'", collapse = ", "),
      "). Leave out the emptiest columns, or pass missing = \"impute\"."
    )
  }
  offered <- rows
  rows <- rows[places]
  kept <- Map(frames, needs, f = function(frame, names) {
    frame <- frame[rows, , drop = FALSE]
    frame[names] <- as.list(complete)[names] # na.action may have filled values in
    frame
  })
  last <- length(frames)
  kept[[last]][] <- Map(with_labels, kept[[last]], frames[[last]])
  # check_columns() asks whether the rows that were lost differ from the others.
  attr(kept[[last]], "before") <- list(data = data, rows = offered, used = rows, dropped = dropped)
  list(
    frames = kept,
    rows = rows, offered = offered, n_dropped = sum(patients), dropped = dropped,
    n_avoidable = sum(patients[stats::complete.cases(lost[required$design])]),
    na.action = attr(complete, "na.action")
  )
}

# How many patients each row stands for, or NULL without `freq_weights`.
patient_counts <- function(columns, name, width) {
  if (!is.null(name)) as.integer(call_python("patient_counts", data = columns[name], width = width))
}

subset_rows <- function(subset, data) {
  all <- seq_len(nrow(data))
  if (is.null(subset)) {
    return(all)
  }
  rows <- if (is.logical(subset)) {
    if (length(subset) %in% c(1, nrow(data))) all[subset & !is.na(subset)] else NA
  } else if (is.character(subset)) {
    match(subset, row.names(data))
  } else if (is.numeric(subset)) {
    as_input_error(all[subset])
  } else {
    NA
  }
  if (anyNA(rows)) {
    input_error("subset must be TRUE or FALSE for each row, or the numbers or names of rows.")
  }
  rows
}
