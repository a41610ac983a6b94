# `allowed`. A rule file holds no R code, so each condition is restated as Python's formulas have it.

# Returns the `texts` by arm, and the `inputs` that they read.
read_allowed <- function(argument, data) {
  if (is.null(argument)) {
    return(NULL)
  }
  code <- argument$code
  is_written <- is.call(code) && deparse1(code[[1]]) %in% c("list", "c")
  entries <- if (is_written) as.list(code)[-1] else as_input_error(argument$value())
  if (length(entries) == 0) {
    return(NULL)
  }
  entries <- named_list(
    if (is.character(entries)) as.list(entries) else entries, "allowed", "list(drug = ~ egfr > 30)"
  )
  codes <- lapply(entries, condition_code, names(data), argument$env)
  for (arm in names(Filter(function(code) length(all.vars(code)) == 0, codes))) {
    input_error(
      "allowed$", arm, " reads no column of the data, so the rule could not apply it to new ",
      "patients. Write it as in list(", arm, " = ~ egfr > 30)."
    )
  }
  list(texts = lapply(codes, condition_text), inputs = unique(unlist(lapply(codes, all.vars))))
}

# Code over the `columns` alone: whatever else it names is replaced by its value.
condition_code <- function(entry, columns, env) {
  has_column <- function(code) any(all.vars(code) %in% columns)
  if (is.call(entry) && identical(entry[[1]], as.name("~")) || !has_column(entry)) {
    entry <- as_input_error(eval(entry, env))
  }
  if (is_formula(entry)) env <- environment(entry)
  if (is_formula(entry)) entry <- entry[[length(entry)]]
  if (is_string(entry)) {
    entry <- if (entry %in% columns) as.name(entry) else as_input_error(str2lang(entry))
  }
  settled <- function(code) {
    if (!has_column(code)) {
      return(as_input_error(eval(code, env)))
    }
    if (is.call(code)) code[-1] <- lapply(code[-1], settled)
    code
  }
  settled(entry)
}

CONDITION_WORDS <- c(
  `&` = "and", `&&` = "and", `|` = "or", `||` = "or", `!` = "not ", `%in%` = "in", `^` = "**",
  `%%` = "%", `%/%` = "//"
)

condition_text <- function(code, is_set = FALSE) {
  if (is.name(code)) {
    return(deparse1(code, backtick = TRUE))
  }
  if (!is.call(code)) {
    values <- if (is.factor(code)) as.character(code) else code
    if (!is.atomic(values) || is.object(values) || anyNA(values) || length(values) > 1 && !is_set) {
      input_error("A condition of allowed can hold columns, single numbers and labels, and no NA.")
    }
    values <- vapply(if (is.integer(values)) as.double(values) else values, deparse1, "")
    return(if (is_set) paste0("c(", toString(values), ")") else unname(values))
  }
  name <- deparse1(code[[1]], backtick = FALSE)
  parts <- Map(condition_text, as.list(code)[-1], name == "%in%" & seq_along(code[-1]) == 2)
  if (grepl("^[[:alpha:]]", name) || name == "(") {
    return(paste0(if (name != "(") name, "(", toString(parts), ")"))
  }
  word <- if (name %in% names(CONDITION_WORDS)) CONDITION_WORDS[[name]] else name
  if (length(parts) == 1) paste0(word, parts[[1]]) else paste(parts[[1]], word, parts[[2]])
}

# A given rule's score for an arm that it withholds ranks last, by a finite amount.
finite_scores <- function(scores) {
  replace(scores, which(scores == -Inf), -1 - max(0, abs(scores[is.finite(scores)])))
}
