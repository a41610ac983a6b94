# Starting Python should change nothing else in the user's session.

# What reticulate and Python's libraries set for themselves, and need in the workers too.
PYTHONS_VARIABLES <- "^(R_SESSION_INITIALIZED$|LD_LIBRARY_PATH$|KMP_|PYTHON|RETICULATE_)"

# rpy2 starts an Rscript and copies its variables, reticulate puts its Python first on the PATH,
# and Python sets the locale.
keeping_session <- function(code) {
  locale <- Sys.getlocale("LC_CTYPE")
  variables <- function() { # which also puts the locale back
    Sys.setlocale("LC_CTYPE", "C") # in any other, Sys.getenv() may fail on a stray byte
    on.exit(Sys.setlocale("LC_CTYPE", locale))
    all <- as.list(Sys.getenv())
    all[!grepl(PYTHONS_VARIABLES, names(all))]
  }
  before <- variables()
  on.exit({
    after <- variables()
    Sys.unsetenv(setdiff(names(after), names(before)))
    changed <- before[!mapply(identical, before, after[names(before)])]
    if (length(changed) > 0) do.call(Sys.setenv, changed)
  })
  Sys.setenv(R_ENVIRON_USER = nullfile(), R_PROFILE_USER = nullfile()) # which have run already
  code
}

announce_windows <- function(os = .Platform$OS.type) {
  if (os == "windows") {
    message(
      "fitr is not tested on Windows, where rpy2 is reported to hang inside reticulate. If R ",
      "stops responding, run R under the Windows Subsystem for Linux (WSL), or use fitr from ",
      "Python."
    )
    utils::flush.console()
  }
}
