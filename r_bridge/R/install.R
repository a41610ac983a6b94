#' Set up fitr's Python side
#'
#' Makes a private Python environment and installs into it the project's Python package and the
#' release of rpy2 that suits this R. Run it once, and again after you upgrade fitr or R. No other
#' Python environment is touched, and if the installation fails the previous one is kept.
#'
#' The environment is the folder `python` in `tools::R_user_dir("fitr")`; delete it to uninstall.
#' fitr uses it unless the session already runs Python, `RETICULATE_PYTHON` is set, or
#' [reticulate::use_python()] has been called.
#'
#' On Linux, pip compiles rpy2. On Debian and Ubuntu that takes the packages `r-base-dev`,
#' `libtirpc-dev`, `python3-dev` and `python3-venv`.
#'
#' @param source The project at the version of this R package: the path of a clone, a wheel or a
#'   source archive, or a git URL, which may end in `@tag`.
#' @param extras Optional parts of the Python package. `"datasets"` is needed by [fitr_dataset()].
#' @param python The Python, 3.10 or later and built with a shared library, to make the
#'   environment from. The default is the one on the `PATH`.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' fitr_install("~/src/fitr", extras = "datasets")
#' fitr_install("fused_itr-0.2.0-py3-none-any.whl")
#' fitr_install("file:///srv/git/fitr.git")
#' }
#' @export
fitr_install <- function(source, extras = character(), python = NULL) {
  if (missing(source) || !is_string(source)) input_error("`source` is needed. ", INSTALL_ADVICE)
  requirements <- c(source_requirement(source, extras), rpy2_requirement())
  python <- base_python(python)
  folder <- private_environment()
  installed <- environment_python(folder)
  message("Installing fitr's Python package into ", folder, ". This takes a minute or two.")
  replace_folder(folder, {
    run_step(python, c("-m", "venv", shQuote(folder)))
    run_step(installed, c("-m", "pip", "install", shQuote(requirements)))
    check_python(installed, run_step(installed, c("-c", shQuote(paste0(PROBE, "print(found)")))))
  })
  message("Done.", precedence_advice(installed))
  invisible(installed)
}

# rpy2-rinterface 3.6.6 calls functions that came with R 4.5, and R 4.6 dropped some that earlier
# releases call. The Makefile reads this function too.
rpy2_requirement <- function(r_version = getRversion()) {
  paste0("rpy2-rinterface", if (r_version >= "4.5") ">=3.6.6,<4" else ">=3.6,<3.6.6")
}

private_environment <- function() file.path(tools::R_user_dir("fitr", "data"), "python")

environment_python <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

# Always a path or a URL: a bare name would fetch an unrelated project from PyPI.
source_requirement <- function(source, extras) {
  extras <- if (length(extras) > 0) paste0("[", paste(extras, collapse = ","), "]")
  if (file.exists(source)) {
    return(paste0(normalizePath(source), extras))
  }
  source <- sub("^([[:alnum:]._-]+@[[:alnum:].-]+):/?", "ssh://\\1/", source)
  if (!grepl("^[a-z+]+://", source)) {
    input_error(
      "There is no file or folder ", quoted(source), ", and it is not a URL. ", INSTALL_ADVICE
    )
  }
  source <- sub("file:///", "file://localhost/", source, fixed = TRUE) # pip 23 wants a host
  is_git <- !grepl("^git\\+|\\.(whl|tar\\.gz|zip)$", source)
  paste0("fused-itr", extras, " @ ", if (is_git) "git+", source)
}

base_python <- function(python) {
  candidates <- if (is.null(python)) Sys.which(c("python3", "python")) else path.expand(python)
  # Prints the interpreter behind an environment, since ours may be on the PATH and is to go.
  code <- paste(
    "import sys; assert sys.version_info >= (3, 10);",
    "print(getattr(sys, '_base_executable', sys.executable))"
  )
  for (candidate in candidates[nzchar(candidates)]) {
    output <- run_python(candidate, c("-c", shQuote(code)))
    if (is.null(attr(output, "status"))) {
      return(output[length(output)])
    }
  }
  abort(
    "fitr_setup_error",
    "Python 3.10 or later was not found. Install it, or give its path as `python`."
  )
}

# A Python environment cannot be moved once built, so it is the old one that waits aside.
replace_folder <- function(folder, build) {
  dir.create(dirname(folder), recursive = TRUE, showWarnings = FALSE)
  previous <- tempfile("previous", dirname(folder))
  if (dir.exists(folder) && !file.rename(folder, previous)) {
    abort("fitr_setup_error", paste0(folder, " is in use. Restart R and try again."))
  }
  on.exit({
    unlink(folder, recursive = TRUE)
    if (dir.exists(previous)) file.rename(previous, folder)
  })
  force(build)
  on.exit(unlink(previous, recursive = TRUE))
}

run_step <- function(python, arguments) {
  output <- run_python(python, arguments)
  if (!is.null(attr(output, "status"))) {
    abort("fitr_setup_error", paste(
      c("The installation failed; ?fitr_install lists what it needs.", utils::tail(output, 25)),
      collapse = "\n"
    ))
  }
  output
}

run_python <- function(python, arguments) {
  # Under R's library path, a Python would load the system's libpython in place of its own.
  saved <- Sys.getenv(c("LD_LIBRARY_PATH", "PYTHONPATH", "PYTHONHOME"), unset = NA)
  saved <- saved[!is.na(saved)]
  Sys.unsetenv(names(saved))
  on.exit(if (length(saved) > 0) do.call(Sys.setenv, as.list(saved)))
  tryCatch(
    suppressWarnings(system2(python, arguments, stdout = TRUE, stderr = TRUE)),
    error = function(error) structure(conditionMessage(error), status = 127L)
  )
}
