needs_python <- function() {
  if (Sys.getenv("FITR_REQUIRE_R") == "1") connect()
  skip_if_not(fitr_available(), "fitr's Python side is not set up")
}

make_trial <- function(n = 160, seed = 1) {
  withr::with_seed(seed, {
    trial <- data.frame(
      age = runif(n, 20, 70), bmi = rnorm(n, 26, 3), smoker = runif(n) < 0.4,
      site = factor(sample(c("north", "east", "west"), n, TRUE), c("north", "east", "west")),
      stage = ordered(sample(c("I", "II", "III"), n, TRUE)),
      arm = factor(sample(c("placebo", "drug"), n, TRUE), c("placebo", "drug"))
    )
    benefit <- (trial$arm == "drug") * (trial$age - 45) / 10
    trial$y <- benefit + trial$bmi / 10 + rnorm(n)
    trial$sleep <- benefit + rnorm(n)
    trial
  })
}

trial <- make_trial()

# Without tuning, so that it is fast.
quick <- function(formula = y ~ age + bmi, data = trial, ..., treatment = "arm") {
  fitr(formula, data, treatment = treatment, recipe = "paper", lam = 0.01, seed = 1, ...)
}

scores <- function(...) predict(..., type = "score")

expect_refusal <- function(code, pattern) expect_error(code, pattern, class = "fitr_input_error")

# Run lines of code in a new process, in the current folder.
run_in <- function(language, lines) {
  script <- withr::local_tempfile(lines = lines)
  output <- if (language == "python") {
    run_python(reticulate::py_config()$python, shQuote(script))
  } else {
    withr::local_envvar(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep), R_TESTS = "")
    system2(file.path(R.home("bin"), "Rscript"), shQuote(script), stdout = TRUE, stderr = TRUE)
  }
  if (!is.null(attr(output, "status"))) stop(paste(output, collapse = "\n"))
  output
}

# The fit as another session would find it.
reopened <- function(fit) {
  copy <- unserialize(serialize(fit, NULL))
  copy$state$id <- basename(tempfile())
  copy
}

FIXTURES <- normalizePath("fixtures")
