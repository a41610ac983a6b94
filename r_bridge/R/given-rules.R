# Rules that the user brings. R applies them, and Python gets their answers as columns.

# Each rule as a vector, a column's name, scores by arm, a function, a `fitr_rule` or a fit's
# predictor.
rule_list <- function(rules, argument) {
  if (is.null(rules)) {
    return(list())
  }
  if (is.character(rules) && !is.null(names(rules))) rules <- as.list(rules)
  rules <- named_list(rules, argument, "list(sleep = rule)")
  Map(rules, names(rules), f = function(rule, name) {
    if (inherits(rule, "fitr")) {
      scores <- as.matrix(checked(rule)$scores)
      trained_on <- if (argument != "secondary_rules") list(trained_on = scores[, ncol(scores)])
      structure(c(rule$predictor, trained_on), class = "fitr_predictor")
    } else if (is_path(rule)) {
      fitr_load_rule(rule)
    } else if (is_applied(rule) || is.atomic(rule) || is_by_arm_scores(rule)) {
      rule
    } else {
      input_error(
        argument, "$", name, " is of class ", class(rule)[1], ". Wrap it in a function of ",
        "the data frame that returns treatment labels."
      )
    }
  })
}

is_path <- function(x) is_string(x) && (grepl("[/\\\\]|\\.json$", x) || utils::file_test("-f", x))

# Whether R has to run the rule to get its answers.
is_applied <- function(rule) is.function(rule) || inherits(rule, c("fitr_rule", "fitr_predictor"))

is_by_arm_scores <- function(x) {
  is_table <- (is.matrix(x) || is.data.frame(x)) && ncol(x) > 1 && !is.null(colnames(x))
  is_table || (is.list(x) && !is.object(x) && !is.null(names(x)))
}

answer_of <- function(source, answer) {
  tryCatch(answer, error = function(error) {
    input_error(source, " cannot be applied to this data. ", conditionMessage(error))
  })
}

recommendations <- function(rule, name, data, kind = "Secondary rule") {
  source <- paste0(kind, " '", name, "'")
  labels <- answer_of(
    source, if (is.function(rule)) rule(data) else take_labels(rule, rule_scores(rule, data))
  )
  if (length(labels) == 1) labels <- rep(labels, nrow(data))
  one_per_row(labels, nrow(data), paste("What", source, "returned"))
}

# A list of columns: what a function returns, or a fitted rule's score for each arm but its control.
compared_columns <- function(rule, name, data) {
  if (is.function(rule)) {
    return(list(recommendations(rule, name, data, "Rule")))
  }
  scores <- answer_of(paste0("Rule '", name, "'"), rule_scores(rule, data))
  matrix_columns(as.matrix(finite_scores(scores)))
}

# The `table` with the answers of the `rules`, and the `roles` that tell Python where they are.
with_given_rules <- function(table, rules, data, judged) {
  roles <- rules
  for (name in names(Filter(is_applied, rules))) {
    rule <- rules[[name]]
    answers <- if (judged) compared_columns(rule, name, data)
    if (!judged) answers <- list(recommendations(rule, name, data))
    columns <- character()
    for (answer in answers) {
      columns <- c(columns, unused_name(paste0(name, "_rule"), names(table)))
      table[[columns[length(columns)]]] <- answer
    }
    roles[[name]] <- if (!judged || is.function(rule)) {
      columns
    } else {
      list(
        score_columns = I(columns), labels = plain_column(rule$labels),
        trained_on = unname(rule[["trained_on"]])
      )
    }
  }
  list(table = table, roles = if (length(roles) > 0) roles)
}

# The rules that can be applied to new patients, as a fit saves them.
kept_rules <- function(rules) {
  lapply(Filter(is_applied, rules), function(rule) {
    if (is.function(rule)) capture_function(rule) else rule
  })
}
