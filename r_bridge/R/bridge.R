# Starting Python, and calling it. reticulate only starts it: its conversions lose NAs, so every
# call and all data go through the one entry point that rpy2 leaves in `bridge`.

bridge <- new.env(parent = emptyenv())

call_python <- function(operation, ...) {
  arguments <- list(...)
  connect()
  # A Ctrl-C that R has already dealt with is still pending in Python, and would end this call.
  if (!python_is_host()) {
    tryCatch(reticulate::py_run_string("pass"), error = identity, interrupt = identity)
  }
  reply <- bridge$entry(operation, arguments)
  for (message in reply$warnings) warn(message)
  if (is.null(reply) || isTRUE(reply$interrupted)) interrupt()
  if (!is.null(reply$error)) {
    abort(reply$error$class, reply$error$message, traceback = reply$error$traceback)
  }
  reply$value
}

# Not in .onLoad: rpy2 starts an Rscript, which would reread .Rprofile and load the package again.
connect <- function() {
  if (!is.null(bridge$entry)) {
    return(invisible())
  }
  if (!python_is_running()) {
    python <- chosen_python()
    # Checked from outside first, because a session cannot change its Python once it has one.
    check_python(python, run_python(python, c("-c", shQuote(paste0(PROBE, "print(found)")))))
    reticulate::use_python(python, required = TRUE)
  }
  found <- reticulate::py_run_string(PROBE, local = TRUE)$found
  check_python(reticulate::py_config()$python, found)
  tryCatch(
    attach_rpy2(),
    error = function(error) {
      abort("fitr_setup_error", paste0(
        "fitr could not connect to Python: ", trimws(conditionMessage(error)), "\nR ",
        getRversion(), " needs ", rpy2_requirement(), ". ", INSTALL_ADVICE
      ))
    }
  )
  invisible()
}

attach_rpy2 <- function() {
  folder <- system.file("python", package = "fitr")
  bridge$attach <- reticulate::import_from_path("fitr_r.entry", folder)$attach
  # reticulate's garbage must be freed while the GIL is held, and rpy2 releases it to run R code.
  # Called by way of Python, gc() holds it.
  bridge$collect <- reticulate::r_to_py(function() is.null(gc()))
  reticulate::py_call(bridge$collect)
  bridge$attach(python_is_host())
}

PROBE <- "
from importlib.metadata import distributions
found = 'versions'
for name in ('fused-itr', 'rpy2-rinterface'):
    found += ' ' + [*(one.version for one in distributions(name=name)), 'none'][0]
"

INSTALL_ADVICE <- paste(
  "Run fitr_install(source) once, where source is the path of a clone of the project,",
  "a wheel or a git URL. See ?fitr_install."
)

python_is_host <- function() {
  grepl(paste0("current_pid=", Sys.getpid(), ":"), Sys.getenv("PYTHON_SESSION_INITIALIZED"))
}

python_is_running <- function() python_is_host() || reticulate::py_available(initialize = FALSE)

chosen_python <- function() {
  # reticulate has no accessor for what use_python() or use_virtualenv() asked for.
  requested <- get0(".globals", asNamespace("reticulate"))$required_python_version
  private <- environment_python(private_environment())
  candidates <- c(Sys.getenv("RETICULATE_PYTHON"), requested, private[file.exists(private)])
  candidates <- candidates[nzchar(candidates)]
  if (length(candidates) == 0) {
    abort("fitr_setup_error", paste("fitr's Python package is not set up.", INSTALL_ADVICE))
  }
  if (dir.exists(candidates[1])) environment_python(candidates[1]) else candidates[1]
}

check_python <- function(python, output) {
  versions <- strsplit(c(grep("^versions ", output, value = TRUE), "")[1], " ")[[1]][-1]
  wanted <- unname(getNamespaceVersion("fitr"))
  problem <- if (length(versions) != 2) {
    "does not run"
  } else if (versions[1] == "none") {
    "does not have fitr's Python package"
  } else if (versions[1] != wanted) {
    sprintf("has version %s of fitr, but the R package is version %s", versions[1], wanted)
  } else if (versions[2] == "none") {
    "does not have rpy2"
  }
  if (!is.null(problem)) {
    abort("fitr_setup_error", paste0(
      "The Python at ", python, " ", problem, ". ", INSTALL_ADVICE, precedence_advice(python)
    ))
  }
}

precedence_advice <- function(python) {
  if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    " RETICULATE_PYTHON takes precedence over what it installs: unset that variable."
  } else if (python_is_running()) {
    " This session has already started Python: restart R, and use fitr before other Python code."
  } else if (python != environment_python(private_environment())) {
    " reticulate::use_python() takes precedence over what it installs: leave that call out."
  }
}

#' Is fitr's Python side ready?
#'
#' Starts Python if fitr has not done so yet. Use it to guard examples, tests and reports that
#' may run where [fitr_install()] has not been called.
#'
#' @return `TRUE` or `FALSE`.
#' @examples
#' fitr_available()
#' @export
fitr_available <- function() {
  tryCatch(is.null(connect()), fitr_setup_error = function(error) FALSE)
}
