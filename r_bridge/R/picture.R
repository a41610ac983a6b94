# From Python's chart (see fitr/report/plots/chart.py) to a picture: the few shapes that both base
# graphics and ggplot2 have, on one pair of axes. A layer is a shape, its data and its style.

MARKERS <- c(circle = 21, square = 22, diamond = 23, triangle = 24, nabla = 25, ring = 1)

as_picture <- function(chart, ylim = NULL) {
  chart <- with_place_for_zero(with_one_scale(chart, ylim))
  cells <- Filter(function(mark) mark$kind == "cells", chart$marks)
  layers <- do.call(c, lapply(chart$marks, as_layers))
  chart$layers <- Filter(function(layer) nrow(layer$data) > 0, layers)
  if (length(cells) > 0) chart$shades <- cells[[1]][c("low", "high", "fill", "label")]
  chart[names(chart) != "marks"]
}

finite_range <- function(x) if (any(is.finite(x))) range(x, finite = TRUE) else c(0, 1)

# Marks on the right axis are moved to the left one's scale, and its ticks with them.
with_one_scale <- function(chart, ylim) {
  on_right <- vapply(chart$marks, `[[`, NA, "right")
  if (!any(on_right)) {
    return(chart)
  }
  spans <- lapply(split(chart$marks, on_right), function(marks) {
    span <- finite_range(unlist(lapply(marks, `[`, c("y", "low", "high"))))
    if (diff(span) > 1e-12 * max(abs(span))) grDevices::extendrange(span) else span + c(-1, 1)
  })
  left <- if (is.null(ylim)) spans[["FALSE"]] else ylim
  right <- spans[["TRUE"]]
  moved <- function(y) left[1] + (y - right[1]) * diff(left) / diff(right)
  for (k in which(on_right)) chart$marks[[k]]$y <- moved(chart$marks[[k]]$y)
  ticks <- grDevices::axisTicks(right, log = FALSE)
  chart$right[c("ticks", "names")] <- list(moved(ticks), format(ticks, trim = TRUE))
  chart$y$limits <- left
  chart
}

with_place_for_zero <- function(chart) {
  if (!chart$x$log) {
    return(chart)
  }
  values <- unlist(lapply(chart$marks, `[[`, "x"))
  span <- range(values[values > 0])
  ticks <- 10^seq(floor(log10(span[1])), log10(span[2]))
  ticks <- ticks[ticks >= span[1] * (1 - 1e-9)]
  if (length(ticks) < 2) ticks <- unique(span)
  ticks <- c(if (any(values == 0)) 0, ticks)
  moved <- function(x) replace(x, x == 0, span[1] / max(3, (span[2] / span[1])^0.2))
  for (k in seq_along(chart$marks)) chart$marks[[k]]$x <- moved(chart$marks[[k]]$x)
  chart$x[c("ticks", "names")] <- list(moved(ticks), sprintf("%.3g", ticks))
  chart
}

as_layers <- function(mark) {
  layer <- function(shape, ..., label = mark$label) {
    data <- if (all(lengths(list(...)) > 0)) data.frame(...) else data.frame()
    list(list(
      shape = shape, data = data, label = label, colour = mark$colour, opacity = mark$opacity,
      lty = mark$dash, lwd = mark$width, pch = unname(MARKERS[mark$marker]), size = mark$size,
      is_guide = mark$kind %in% c("guide", "outline")
    ))
  }
  x <- mark$x
  y <- mark$y
  markers <- function(at) if (!is.null(mark$marker)) layer("point", x = x[at], y = y[at])
  switch(mark$kind,
    guide = if (is.null(x)) layer("hline", y = y) else layer("vline", x = x),
    line = c(layer("path", x = x, y = y, piece = 1), markers(seq_along(x))),
    steps = c(
      layer("path", x = rep(x, each = 2)[-1], y = rep(y, each = 2)[-2 * length(y)], piece = 1),
      markers(seq(1, length(x), mark$z))
    ),
    band = do.call(layer, c("polygon", band_rings(x, mark$low, mark$high))),
    intervals = layer("segment", x = mark$low, xend = mark$high, y = y, yend = y),
    points = markers(seq_along(x)),
    bars = layer("rect", xmin = 0, xmax = x, ymin = y - 0.4, ymax = y + 0.4),
    cells = layer("tile", x = x, y = rep(y, each = length(x)), value = mark$z, label = NULL),
    region = do.call(layer, c("polygon", contours(x, y, mark$z, closed = TRUE))),
    outline = do.call(layer, c("path", contours(x, y, mark$z, closed = FALSE))),
    text = layer("text", x = x, y = y, text = mark$text, right = mark$side[1], up = mark$side[2]),
    boxes = layer("boxes",
      x = x, y = y, text = mark$text, paper = mark$fill,
      across = mark$z[c(TRUE, FALSE)], down = mark$z[c(FALSE, TRUE)]
    )
  )
}

# One piece for each stretch between gaps.
band_rings <- function(x, low, high) {
  known <- is.finite(low) & is.finite(high)
  pieces(lapply(split(which(known), cumsum(!known)[known]), function(at) {
    list(x = c(x[at], rev(x[at])), y = c(low[at], rev(high[at])))
  }))
}

# Where `z` crosses zero. A negative border closes the lines that would run off the grid.
contours <- function(x, y, z, closed) {
  z <- matrix(z, length(x))
  if (closed) {
    widened <- function(at) c(at[1] - 1e-6 * diff(range(at)), at, max(at) + 1e-6 * diff(range(at)))
    x <- widened(x)
    y <- widened(y)
    z <- rbind(NA, cbind(NA, z, NA), NA)
    z[is.na(z)] <- -max(abs(z), na.rm = TRUE)
  }
  pieces(grDevices::contourLines(x, y, z, levels = 0))
}

pieces <- function(lines) {
  x <- lapply(lines, `[[`, "x")
  y <- lapply(lines, `[[`, "y")
  list(x = unname(unlist(x)), y = unname(unlist(y)), piece = rep(seq_along(x), lengths(x)))
}

# A row for each entry of the legend, with what its layers have of a line, a marker and an area.
legend_keys <- function(layers) {
  labelled <- Filter(function(layer) !is.null(layer$label), layers)
  labels <- vapply(labelled, `[[`, "", "label")
  keys <- lapply(unique(labels), function(label) {
    own <- labelled[labels == label]
    first <- function(shapes, name, otherwise) {
      found <- Filter(function(layer) layer$shape %in% shapes, own)
      if (length(found) > 0) found[[1]][[name]][1] else otherwise
    }
    lines <- c("path", "hline", "vline")
    data.frame(
      label = label, colour = own[[1]]$colour[1], is_area = own[[1]]$shape == "polygon",
      lty = first(lines, "lty", "blank"), lwd = first(lines, "lwd", 1),
      pch = first("point", "pch", NA), size = first("point", "size", 6)
    )
  })
  do.call(rbind, keys)
}

# Break at spaces into even lines, each at most `room` as `measure` finds it.
wrapped <- function(text, room, measure = function(line) nchar(line, "width")) {
  filled <- function(words, room) {
    Reduce(x = words[-1], init = words[1], function(lines, word) {
      joined <- paste(lines[length(lines)], word)
      if (measure(joined) <= room) replace(lines, length(lines), joined) else c(lines, word)
    })
  }
  lines <- lapply(strsplit(strsplit(text, "\n")[[1]], " "), function(words) {
    lines <- filled(words, room)
    even <- filled(words, 1.15 * measure(paste(words, collapse = " ")) / length(lines))
    if (length(even) == length(lines) && all(vapply(even, measure, 0) <= room)) even else lines
  })
  paste(stats::na.omit(unlist(lines)), collapse = "\n")
}
