# Single columns: finding them, and taking off what only R would understand.

as_data <- function(data, argument) {
  if (is.list(data) && !is.data.frame(data)) {
    data <- as_input_error(as.data.frame(data, check.names = FALSE))
  }
  if (!is.data.frame(data)) {
    input_error("`", argument, "` must be a data frame, not ", class(data)[1], ".")
  }
  data
}

data_column <- function(data, name, role) {
  if (sum(names(data) == name, na.rm = TRUE) != 1) require_columns(name, data, role)
  x <- data[[name]]
  if (inherits(x, "integer64")) {
    loadNamespace("bit64")
    # Identifiers may be too long for a double.
    if (all(abs(x) < 2^53, na.rm = TRUE)) as.double(x) else as.character(x)
  } else if (inherits(x, "haven_labelled_spss")) {
    loadNamespace("haven")
    take(x, ifelse(is.na(x), NA_integer_, seq_along(x))) # codes such as 99 that mean missing
  } else {
    x
  }
}

require_columns <- function(names, data, role) {
  call_python("require_columns", names = I(names), columns = I(names(data)), role = role)
}

# A labelled column counts as its codes, as it does in lm().
plain_column <- function(x) {
  if (inherits(x, "haven_labelled")) as.vector(unclass(x)) else x
}

# `x` with the value labels of `from`, which Python uses in its checks and words.
with_labels <- function(x, from) {
  labels <- attr(from, "labels", exact = TRUE)
  if (is.null(labels) || is.object(x) || mode(x) != mode(labels)) {
    return(x)
  }
  structure(x, labels = labels)
}

check_encoding <- function(x, name) {
  text <- if (is.factor(x)) levels(x) else if (is.character(x)) x
  if (!is.null(text) && !all(validEnc(text))) {
    input_error(
      "Column '", name, "' has text that is not valid in this session's encoding, such as '",
      iconv(text[!validEnc(text)][1], "", "ASCII", "byte"), "'. Its file may be in Latin-1. Read ",
      "it with fileEncoding = \"latin1\", or use ",
      deparse1(bquote(iconv(data[[.(name)]], "latin1", "UTF-8"))), "."
    )
  }
}

# x[rows] with its class and labels, whether or not the package that defines them is loaded.
take <- function(x, rows) {
  kept <- attributes(x)
  kept[c("names", "dim", "dimnames")] <- NULL
  `attributes<-`(as.vector(unclass(x))[rows], kept)
}

# So that the arms are shown and saved as 0 and 1, not 0.0 and 1.0.
whole_as_integer <- function(x) {
  whole <- is.double(x) && !is.object(x) && all(x == round(x) & abs(x) < 2^31, na.rm = TRUE)
  if (whole) with_labels(as.integer(x), x) else x
}

one_per_row <- function(x, n, role) {
  if (is.data.frame(x) && ncol(x) == 1) x <- x[[1]]
  if (is_times(x) || inherits(x, "Surv")) {
    input_error(role, " is a censored time, which only an outcome can be.")
  }
  if (is.null(x) || !is.atomic(x) || NCOL(x) != 1) {
    input_error(role, " must be a column name or one value for each row, not ", class(x)[1], ".")
  }
  if (length(x) != n) {
    input_error(
      role, " has ", length(x), " values, but the data has ", n, " rows. ",
      "Give one value for each row."
    )
  }
  take(data_column(list(x = x), "x", role), seq_len(n))
}

unused_name <- function(name, taken) {
  while (name %in% taken) name <- paste0(name, "_")
  name
}

as_frame <- function(columns, n) {
  columns <- lapply(columns, function(x) with_labels(plain_column(x), x))
  structure(columns, class = "data.frame", row.names = .set_row_names(n))
}
