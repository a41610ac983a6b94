# Which Python fitr will use, whether it is ready, and what to tell the user if it is not.

python_is_host <- function() {
  grepl(paste0("current_pid=", Sys.getpid(), ":"), Sys.getenv("PYTHON_SESSION_INITIALIZED"))
}

python_is_running <- function() python_is_host() || reticulate::py_available(initialize = FALSE)

running_python <- function() reticulate::py_eval("__import__('sys').executable")

private_environment <- function() file.path(tools::R_user_dir("fitr", "data"), "python")

private_python <- function() environment_python(private_environment())

environment_python <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

as_python <- function(path) if (dir.exists(path)) environment_python(path) else path.expand(path)

# Environments link to one interpreter, so it is their folders that tell them apart.
is_same_python <- function(first, second) {
  folders <- normalizePath(dirname(c(first, second)), mustWork = FALSE)
  files <- normalizePath(c(first, second), mustWork = FALSE)
  folders[1] == folders[2] && files[1] == files[2]
}

# Those that take precedence over the private one, in order.
asked_pythons <- function() {
  # reticulate has no accessor for what use_python() or use_virtualenv() asked for.
  requested <- get0(".globals", asNamespace("reticulate"))$required_python_version
  asked <- c(variable = Sys.getenv("RETICULATE_PYTHON"), call = requested)
  vapply(asked[nzchar(asked)], as_python, "")
}

chosen_python <- function() {
  candidates <- c(asked_pythons(), Filter(file.exists, private_python()))
  if (length(candidates) == 0) {
    abort("fitr_setup_error", paste("fitr's Python package is not set up.", install_advice()))
  }
  candidates[[1]]
}

# It has to run on a Python that is too old for fitr.
PROBE <- "
import glob, os, sys, sysconfig
found = 'versions none none old'
if sys.version_info >= (3, 10):
    from importlib.metadata import distributions
    from importlib.util import find_spec
    found = 'versions'
    for name in ('fused-itr', 'rpy2-rinterface'):
        found += ' ' + ([one.version for one in distributions(name=name)] + ['none'])[0]
    marker = os.path.join(sysconfig.get_path('stdlib'), 'EXTERNALLY-MANAGED')
    managed = sys.prefix == sys.base_prefix and os.path.exists(marker)
    found += ' managed' if managed else ' pip' if find_spec('pip') else ' bare'
"

# The library is sought where reticulate seeks it. conda's Pythons misreport Py_ENABLE_SHARED.
LIBRARY_PROBE <- "
folders = [*sysconfig.get_config_vars('LIBPL', 'LIBDIR'), sys.exec_prefix, sys.base_exec_prefix]
names = ['libpython%d.%d*' % sys.version_info[:2] + end for end in ('.so*', '.dylib')]
shared = [glob.glob(os.path.join(glob.escape(folder), below, name))
          for folder in filter(None, folders) for below in ('', 'lib') for name in names]
if os.name != 'nt' and not any(shared) and not found.endswith('old'):
    found = found.rpartition(' ')[0] + ' static'
"

probe <- function(python) {
  is_host <- python_is_host() && is_same_python(python, running_python()) # which needs no library
  code <- paste0(PROBE, if (!is_host) LIBRARY_PROBE, "print(found)")
  read_probe(run_python(python, c("-c", shQuote(code))))
}

probe_running <- function() read_probe(reticulate::py_run_string(PROBE, local = TRUE)$found)

# NULL for a Python that does not run.
read_probe <- function(output) {
  words <- strsplit(c(grep("^versions ", output, value = TRUE), "")[1], " ")[[1]][-1]
  if (length(words) == 3) as.list(stats::setNames(words, c("fitr", "rpy2", "installs")))
}

check_python <- function(python, found) {
  wanted <- unname(getNamespaceVersion("fitr"))
  problem <- if (is.null(found)) {
    "does not run"
  } else if (found$installs == "static") {
    "cannot be loaded into R"
  } else if (found$fitr == "none") {
    "does not have fitr's Python package"
  } else if (found$fitr != wanted) {
    sprintf("has version %s of fitr, but the R package is version %s", found$fitr, wanted)
  } else if (found$rpy2 == "none") {
    "does not have rpy2"
  }
  if (!is.null(problem)) {
    cause <- paste0("The Python at ", python, " ", problem, ".")
    abort("fitr_setup_error", paste0(cause, setup_advice(python, found)))
  }
}

# What follows the cause: how to mend this Python, and how to use the private one in its place.
setup_advice <- function(python, found, extras = character()) {
  if (is_same_python(python, private_python())) {
    advice <- c(
      if (identical(found$installs, "static")) NO_LIBRARY, install_advice(extras),
      if (python_is_running()) "Then restart R."
    )
    return(paste(c("", advice), collapse = " "))
  }
  obstacle <- install_obstacle(found)
  use_it <- if (is.null(obstacle)) {
    paste0(
      "* To use it, run this in R:\n    ", install_call(extras, python),
      "\n  or this in a shell:\n    ", pip_command(python, extras)
    )
  } else if (!is.null(found)) {
    paste0("* ", obstacle)
  }
  steps <- c(if (!has_private_python(extras)) paste("run", install_call(extras)), leaving_steps())
  use_own <- if (python_is_host()) {
    "* Python started this R, so fitr can use no other Python."
  } else {
    paste0("* To use fitr's own Python instead: ", paste(steps, collapse = "; "), ".")
  }
  paste(c("", use_it, use_own, if (is.null(clone())) SOURCE_IS), collapse = "\n")
}

install_obstacle <- function(found) {
  switch(c(found$installs, "broken")[1],
    broken = "It does not run.",
    old = "It is older than Python 3.10, so fitr cannot be installed into it.",
    static = NO_LIBRARY,
    managed = paste(
      "It belongs to the system, so pip installs nothing into it. A virtual environment that is",
      "made from it with --system-site-packages sees its packages, and can take fitr."
    ),
    bare = paste0(
      "It has no pip. Add that with its option -m ensurepip, or install fitr and '",
      rpy2_requirement(), "' with the tool that made it."
    )
  )
}

NO_LIBRARY <- paste(
  "It has no shared library (libpython). Add that, as with conda-forge's package libpython or",
  "Debian's python3-dev, or give fitr_install() another Python as `python`."
)

has_private_python <- function(extras) {
  found <- probe(private_python())
  is_current <- identical(found$fitr, unname(getNamespaceVersion("fitr")))
  is_current && all(extras %in% installed_extras(private_python()))
}

# What stands between this session and the private Python.
leaving_steps <- function() {
  asked <- Filter(function(python) !is_same_python(python, private_python()), asked_pythons())
  is_other <- python_is_running() && !is_same_python(running_python(), private_python())
  c(
    if ("variable" %in% names(asked)) "unset RETICULATE_PYTHON, which .Renviron or RStudio may set",
    if ("call" %in% names(asked)) "leave out reticulate::use_python() and its like",
    if (is_other || "call" %in% names(asked)) "restart R",
    if (is_other) "call fitr_available() before any other Python code"
  )
}

SOURCE_IS <- "`source` is the path of a clone of the project, a wheel or a git URL."

install_advice <- function(extras = character()) {
  sentences <- c(paste0("Run ", install_call(extras), "."), if (is.null(clone())) SOURCE_IS)
  paste(c(sentences, "See ?fitr_install."), collapse = " ")
}

install_call <- function(extras = character(), into = NULL) {
  arguments <- c(list(clone_or(quote(source))), list(extras = extras, into = into))
  deparse1(as.call(c(quote(fitr_install), arguments[lengths(arguments) > 0])))
}

pip_command <- function(python, extras) {
  requirements <- c(paste0(clone_or("source"), in_brackets(extras)), rpy2_requirement())
  paste(shQuote(python), "-m pip install", paste(shQuote(requirements), collapse = " "))
}

# This line runs in the package's folder while it is installed.
INSTALLED_FROM <- normalizePath("..")

# The clone that this R package was installed from, if it is still there and has this version.
clone <- function(folder = INSTALLED_FROM) {
  project <- file.path(folder, "pyproject.toml")
  lines <- c("name = \"fused-itr\"", sprintf("version = \"%s\"", getNamespaceVersion("fitr")))
  if (file.exists(project) && all(lines %in% readLines(project, warn = FALSE))) folder
}

clone_or <- function(placeholder) if (is.null(clone())) placeholder else clone()

# The files of the packages that the running Python has imported, with their times of change.
imported_files <- function() {
  files <- if (python_is_running()) reticulate::py_run_string(IMPORTED, local = TRUE)$files
  files <- as.character(files)
  stats::setNames(file.mtime(files), files)
}

IMPORTED <- "
import sys
files = [vars(one).get('__file__') for name, one in list(sys.modules.items())
         if '.' not in name and hasattr(one, '__dict__')]
files = [one for one in files if isinstance(one, str)]
"

# Python keeps the old code of a package that pip has replaced since `imported_files()`.
is_outdated <- function(imported) {
  imported <- imported[!is.na(imported)]
  !isTRUE(all(file.mtime(as.character(names(imported))) == imported))
}

require_extra <- function(extra, need) {
  connect()
  if (!reticulate::py_module_available(EXTRAS[[extra]])) {
    python <- running_python()
    cause <- paste0(need, ", which the Python at ", python, " does not have.")
    advice <- setup_advice(python, probe_running(), extra)
    abort(c("fitr_setup_error", "fitr_input_error"), paste0(cause, advice))
  }
}
