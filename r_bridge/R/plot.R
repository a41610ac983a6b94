#' Plot a fit
#'
#' @param x A fit from [fitr()].
#' @param which `"rule"`: the coefficients with their intervals, or for a Gaussian rule or a
#'   tree each covariate's importance. `"value"`: the held-out value of each policy. `"path"`: the primary
#'   outcome's held-out value and each agreement, by the strength of fusion.
#' @param level The level of the confidence intervals.
#' @param ... Graphical parameters for each panel, such as `main` or `col`.
#' @return The data frame that was drawn, invisibly.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(200), bmi = rnorm(200), arm = 0:1)
#' trial$relief <- trial$arm * trial$age + rnorm(200)
#' fit <- fitr(relief ~ age + bmi, trial, treatment = "arm")
#' plot(fit)
#' plot(fit, "value")
#' @export
plot.fitr <- function(x, which = c("rule", "value", "path"), level = 0.95, ...) {
  which <- as_input_error(match.arg(which, c("rule", "value", "path")))
  invisible(switch(which,
    rule = plot_rule(x, level, list(...)),
    value = plot_value(x, level, list(...)),
    path = plot_path(x, list(...))
  ))
}

plot_rule <- function(fit, level, given) {
  if (!is_linear(fit)) {
    table <- report(fit, "importance")
    table <- table[order(-table$importance), ]
    dot_plot(table$term, table$importance, 0, table$importance, given, xlab = "Importance")
    return(table)
  }
  keys <- coefficient_keys(fit)
  shown <- keys$estimated & keys$term != "(Intercept)"
  table <- coefficient_table(fit, level)[shown, ]
  labels <- arm_labels(fit$predictor)
  treated <- paste(fit$state$inputs$roles$treatment, "=", labels[2])
  if (length(labels) > 2) treated <- paste("that arm over", labels[1])
  dot_plot(keys$name[shown], table$estimate, table$ci_lower, table$ci_upper, given,
    reference = 0, xlab = paste0(
      "Coefficient and ", 100 * level, "% interval; positive favours ", treated
    )
  )
  table
}

plot_value <- function(fit, level, given) {
  table <- fitr_value(fit, level = level)
  outcomes <- unique(table$outcome)
  with_panels(length(outcomes), for (outcome in outcomes) {
    rows <- table[table$outcome == outcome, ]
    dot_plot(rows$policy, rows$estimate, rows$ci_lower, rows$ci_upper, given,
      main = outcome_title(fit, outcome),
      xlab = paste0("Held-out value, ", 100 * level, "% interval")
    )
  })
  table
}

plot_path <- function(fit, given) {
  table <- fitr_fusion_path(fit)
  primary <- fit$state$inputs$response$name
  value <- table[[paste0("value_", primary)]]
  error <- table[[paste0("std_err_", primary)]]
  agreement <- table[startsWith(names(table), "agreement_")]
  panel <- function(y, ...) {
    draw(graphics::matplot, given,
      x = seq_along(table$mu), y = y, type = "b", pch = 19, xaxt = "n", las = 1,
      xlab = "mu (dotted: chosen)", ylab = "", ...
    )
    graphics::axis(1, seq_along(table$mu), signif(table$mu, 2))
    graphics::abline(v = which(table$chosen), lty = 3)
  }
  with_panels(2, {
    panel(value, main = outcome_title(fit, primary), ylim = range(value - error, value + error),
      sub = "Bars: one standard error"
    )
    graphics::segments(seq_along(value), value - error, y1 = value + error)
    panel(agreement, main = "Agreement", col = seq_along(agreement), lty = 1)
    graphics::legend("bottomright", sub("^agreement_", "", names(agreement)),
      col = if (is.null(given$col)) seq_along(agreement) else given$col, lty = 1, bty = "n"
    )
  })
  table
}

outcome_title <- function(fit, outcome) {
  response <- fit$state$inputs$response
  name <- if (outcome == response$name) response$minimized else outcome
  lower <- name %in% fit$state$inputs$roles$minimize
  paste0(outcome, "\n(", if (lower) "lower" else "higher", " is better)")
}

# One panel leaves the user's own layout alone.
with_panels <- function(count, drawing) {
  if (count > 1) {
    old <- graphics::par(mfrow = c(ceiling(count / 2), 2))
    on.exit(graphics::par(old))
  }
  force(drawing)
}

dot_plot <- function(labels, estimate, lower, upper, given, reference = NULL, ...) {
  margins <- graphics::par("mai")
  margins[2] <- min(max(graphics::strwidth(labels, "inches")) + 0.4, graphics::par("fin")[1] / 2)
  if (is.null(c(given$main, list(...)$main))) margins[3] <- 0.2
  old <- graphics::par(mai = margins)
  on.exit(graphics::par(old))
  rows <- rev(seq_along(labels))
  draw(graphics::plot.default, given,
    x = estimate, y = rows, pch = 19, yaxt = "n", ylab = "", ylim = c(0.5, length(rows) + 0.5),
    xlim = range(estimate, lower, upper, reference, finite = TRUE), ...
  )
  graphics::abline(v = reference, lty = 3)
  graphics::segments(lower, rows, upper, rows, col = c(given$col, graphics::par("fg"))[1])
  graphics::axis(2, rows, labels, las = 1, gap.axis = -1)
}

# The user's graphical parameters win over ours.
draw <- function(f, given, ...) do.call(f, utils::modifyList(list(...), given), quote = TRUE)
