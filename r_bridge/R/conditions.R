abort <- function(class, message, ...) {
  stop(errorCondition(message, ..., class = c(class, "fitr_error")))
}

input_error <- function(...) abort("fitr_input_error", paste0(...))

warn <- function(message) warning(warningCondition(message, class = "fitr_warning"))

# What R does on Ctrl-C: offer the condition to handlers, then return to the prompt.
interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

# R's own complaints about a formula or a frame are bad input too, and keep their words.
as_input_error <- function(expression) {
  tryCatch(expression, error = function(error) {
    if (inherits(error, "fitr_error")) stop(error)
    input_error(conditionMessage(error))
  })
}

quoted <- function(names) paste0("'", names, "'", collapse = ", ")

is_string <- function(x) is.character(x) && length(x) == 1 && !is.na(x)

# A misspelt argument that vanished into `...` would give an answer to a different question.
refuse_dots <- function(...) {
  if (...length() > 0) {
    input_error("Unused argument: ", sub("^c\\((.*)\\)$", "\\1", deparse1(substitute(c(...)))), ".")
  }
}
