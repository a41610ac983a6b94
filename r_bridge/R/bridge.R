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

# Not in .onLoad, so that the user can still choose a Python after library(fitr).
connect <- function() {
  if (is.null(bridge$entry)) keeping_session(start_python())
  invisible()
}

start_python <- function() {
  if (!python_is_running()) {
    python <- chosen_python()
    # Checked from outside first, because a session cannot change its Python once it has one.
    check_python(python, probe(python))
    announce_windows()
    tryCatch(
      {
        reticulate::use_python(python, required = TRUE)
        reticulate::py_config()
      },
      error = function(error) {
        abort("fitr_setup_error", paste0(
          "reticulate could not start the Python at ", python, ": ",
          trimws(conditionMessage(error)), "\nRun fitr_install() with another Python as `python`."
        ))
      }
    )
  }
  if (is_outdated(bridge$imported)) abort("fitr_setup_error", OUTDATED)
  bridge$imported <- imported_files() # in case this fails, and the user then installs something
  reticulate::py_run_string("__import__('importlib').invalidate_caches()")
  python <- running_python()
  found <- probe_running()
  check_python(python, found)
  tryCatch(
    attach_rpy2(),
    error = function(error) {
      abort("fitr_setup_error", paste0(
        "fitr could not connect to the Python at ", python, ": ", trimws(conditionMessage(error)),
        "\nIt has rpy2-rinterface ", found$rpy2, ", and R ", getRversion(), " needs ",
        rpy2_requirement(), ".", setup_advice(python, found)
      ))
    }
  )
}

OUTDATED <- "Packages that this session's Python had already loaded were replaced. Restart R."

attach_rpy2 <- function() {
  folder <- system.file("python", package = "fitr")
  bridge$attach <- reticulate::import_from_path("fitr_r.entry", folder)$attach
  # reticulate's garbage must be freed while the GIL is held, and rpy2 releases it to run R code.
  # Called by way of Python, gc() holds it.
  bridge$collect <- reticulate::r_to_py(function() is.null(gc()))
  reticulate::py_call(bridge$collect)
  bridge$attach(python_is_host())
}

#' Is fitr's Python side ready?
#'
#' Starts Python if fitr has not done so yet. Use it to guard examples, tests and reports that
#' may run where [fitr_install()] has not been called. Call it before other code that uses
#' reticulate, so that the two share fitr's Python.
#'
#' @return `TRUE` or `FALSE`.
#' @examples
#' fitr_available()
#' @export
fitr_available <- function() {
  tryCatch(is.null(connect()), fitr_setup_error = function(error) FALSE)
}
