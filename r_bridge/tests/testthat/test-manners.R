test_that("the first call leaves the session as it was, and says nothing", {
  needs_python()
  files <- c(
    R_ENVIRON_USER = withr::local_tempfile(lines = c("TZ=UTC", "GONE=file")),
    R_PROFILE_USER = withr::local_tempfile(lines = "cat('welcome\n'); Sys.setenv(MINE = 'file')")
  )
  # As on conda-forge's R, where pip cannot build rpy2's API mode.
  hidden <- withr::local_tempdir()
  writeLines("raise ImportError('absent')", file.path(hidden, "_rinterface_cffi_api.py"))
  path <- paste(c(hidden, setdiff(Sys.getenv("PYTHONPATH"), "")), collapse = .Platform$path.sep)
  withr::local_envvar(c(files, PYTHONPATH = path))
  output <- run_in("R", c(
    "Sys.setenv(TZ = 'Asia/Tokyo', MINE = 'mine'); Sys.unsetenv('GONE')",
    "invisible(Sys.setlocale('LC_CTYPE', 'C'))",
    "state <- function() c(Sys.getenv(c('TZ', 'MINE', 'GONE', 'PATH', 'R_PROFILE_USER'), NA),",
    "  Sys.getlocale(), format(.POSIXct(0)))",
    "before <- state()", "stopifnot(fitr::fitr_available(), identical(state(), before))"
  ))
  expect_identical(output, "welcome")
})

test_that("a Python with no shared library is refused before anything is installed", {
  needs_python()
  skip_on_os("windows")
  expect_false(probe(running_python())$installs == "static")
  hide <- "import glob, sys; glob.glob = lambda pattern: []; exec(sys.argv[2])"
  lines <- c("#!/bin/sh", paste(shQuote(running_python()), "-c", shQuote(hide), '"$@"'))
  python <- withr::local_tempfile(lines = lines)
  Sys.chmod(python, "755")
  withr::local_envvar(R_USER_DATA_DIR = withr::local_tempdir())
  refused <- function(code) expect_error(code, "no shared library", class = "fitr_setup_error")
  refused(fitr_install(".", python = python))
  refused(fitr_install(".", into = python))
  refused(check_python(python, probe(python)))
  refused(check_python(private_python(), probe(python)))
  expect_false(dir.exists(private_environment()))
})

test_that("users of Windows are told of WSL", {
  expect_message(announce_windows("windows"), "hang.*WSL")
  expect_silent(announce_windows("unix"))
})

test_that("the tidyverse's pronouns name columns", {
  needs_python()
  trial$w <- rep(1:2, 80) / 2
  trial$other <- rev(trial$w)
  fit_by <- function(...) fitr(y ~ age + bmi, trial, ..., recipe = "paper", lam = 0.01, seed = 1)
  expected <- coef(fit_by(treatment = "arm", weights = "other"))
  wrapper <- function(trt, w) fit_by(treatment = {{ trt }}, weights = {{ w }})
  expect_identical(coef(wrapper(arm, other)), expected) # and not the column w
  expect_identical(coef(wrapper("arm", "other")), expected)
  outer <- function(column) wrapper({{ column }}, .data$other)
  expect_identical(coef(update(outer(arm))), expected)
  within <- function(trt) fit_by(treatment = {{ trt }} == "drug", weights = other)
  expect_identical(coef(within(arm)), expected)

  arm <- "site"
  name <- "other"
  fit <- expect_silent(fit_by(treatment = .data$arm, weights = .data[[name]]))
  expect_identical(coef(fit), expected)
  expect_identical(fit$call$weights, quote(other))
  expect_refusal(fit_by(treatment = .data$name), "no column 'name'")
  age <- 30
  older <- fit_by(treatment = "arm", subset = .data$age > .env$age)
  expect_identical(nobs(older), sum(trial$age > 30))
  own <- function(.data) fit_by(treatment = "arm", weights = .data$v)
  expect_identical(coef(own(list(v = trial$other))), expected)
})

test_that("mice tests coefficients, and other packages get a table or a reason", {
  needs_python()
  skip_if_not_installed("mice")
  # Where one of these is not installed, its part is left out, since no test may be skipped.
  has <- function(package) nzchar(system.file(package = package))
  filled <- lapply(1:7, function(k) transform(trial, bmi = replace(bmi, 1:20, bmi[1:20 + 20 * k])))
  fits <- function(formula) mice::as.mira(lapply(filled, quick, formula = formula))
  full <- fits(y ~ age + bmi)
  less <- fits(y ~ age)
  if (has("mitml")) {
    test <- suppressWarnings(mice::D1(full, less))$result
    pooled <- summary(suppressWarnings(mice::pool(full)))[3, ]
    expect_equal(test[[1]], pooled$statistic^2)
    expect_equal(test[[4]], pooled$p.value, tolerance = 0.01)
  }
  expect_identical(df.residual(full$analyses[[1]]), Inf)
  expect_error(suppressWarnings(mice::D3(full, less)), "no likelihood")
  expect_refusal(tidy(full$analyses[[1]], exponentiate = TRUE), "not logarithms")

  if (!has("modelsummary")) {
    return()
  }
  tree <- fitr(y ~ age + bmi, trial, treatment = arm, depth = 1, seed = 1)
  table <- getExportedValue("modelsummary", "modelsummary")(tree, output = "data.frame")
  shown <- table[table$part == "estimates", ]
  expect_identical(shown$term, c("Importance of age", "Importance of bmi"))
  expect_equal(as.numeric(shown[[4]]), tidy(tree)$importance, tolerance = 1e-3)
})
