# Surv(time, event) goes to Python as text, with the columns that it names. survival::Surv() is not
# called: it would turn a third event code into NA, and those patients would be dropped.

is_survival <- function(x) is.call(x) && function_name(x) == "Surv"

with_plain_survival <- function(formula, data) {
  if (length(formula) == 3 && is_survival(formula[[2]])) {
    formula[[2]][[1]] <- quote(Surv)
    check_survival(formula[[2]], data)
  }
  formula
}

# What means the same in R and in Python.
SURVIVAL_FUNCTIONS <- c(
  "Surv", "(", "+", "-", "*", "/", "==", "!=", "<", "<=", ">", ">=", "&", "|", "pmin", "pmax",
  "ifelse"
)

# Returns the columns of a call of Surv().
check_survival <- function(call, data) {
  others <- setdiff(vapply(calls_in(call), function_name, ""), SURVIVAL_FUNCTIONS)
  if (length(others) > 0) {
    input_error(
      deparse1(call), " uses ", quoted(others), ", but may hold only columns, arithmetic and ",
      "comparisons. Compute that part as a column of the data."
    )
  }
  require_columns(all.vars(call), data, "named in Surv()")
  all.vars(call)
}

# Stands in for Surv() in a model frame, where it shows which rows have the outcome.
survival_columns <- function(...) data.matrix(data.frame(..., check.names = FALSE))

# The columns of a secondary outcome that is written "Surv(time, event)", or else NULL.
survival_inputs <- function(text, data) {
  if (is_string(text) && grepl("^\\s*Surv\\s*\\(", text) && !text %in% names(data)) {
    check_survival(as_input_error(str2lang(text)), data)
  }
}

refuse_survival_object <- function(x, role) {
  if (inherits(x, "Surv")) {
    input_error(
      role, " is a Surv object. Name its columns instead: Surv(time, event) on the formula's ",
      "left, or the text \"Surv(time, event)\" in `secondary`."
    )
  }
}
