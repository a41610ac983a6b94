test_that("rpy2 is chosen by R's version", {
  expect_identical(rpy2_requirement(numeric_version("4.4.3")), "rpy2-rinterface>=3.6,<3.6.6")
  expect_identical(rpy2_requirement(numeric_version("4.10.0")), "rpy2-rinterface>=3.6.6,<4")
})

test_that("a source is a path or a URL, and never a name for PyPI", {
  folder <- normalizePath(withr::local_tempdir())
  expect_identical(source_requirement(folder, "datasets"), paste0(folder, "[datasets]"))
  requirements <- c(
    "file:///srv/fitr.git@v1" = "fused-itr @ git+file://localhost/srv/fitr.git@v1",
    "git+https://example.invalid/fitr" = "fused-itr @ git+https://example.invalid/fitr",
    "git@example.invalid:a/fitr.git" = "fused-itr @ git+ssh://git@example.invalid/a/fitr.git",
    "https://example.invalid/a.whl" = "fused-itr @ https://example.invalid/a.whl"
  )
  expect_identical(vapply(names(requirements), source_requirement, "", NULL), requirements)
  expect_refusal(fitr_install("fused-itr"), "no file or folder")
  expect_refusal(fitr_install(), "`source` is needed")
  expect_error(fitr_install(folder, python = "no-python"), "not found", class = "fitr_setup_error")
})

test_that("a failed installation keeps the previous one", {
  parent <- withr::local_tempdir()
  folder <- file.path(parent, "python")
  build <- function(name) dir.create(file.path(folder, name), recursive = TRUE)
  replace_folder(folder, build("first"))
  expect_error(replace_folder(folder, if (build("second")) stop("broken")), "broken")
  expect_identical(list.dirs(parent, full.names = FALSE), c("", "python", "python/first"))
  replace_folder(folder, build("third"))
  expect_identical(list.dirs(parent, full.names = FALSE), c("", "python", "python/third"))
})

test_that("mismatched and missing packages are reported", {
  refused <- function(output, pattern) {
    expect_error(check_python("/env/python", output), pattern, class = "fitr_setup_error")
  }
  refused("versions 0.0.1 3.6.5", paste("version 0.0.1 of fitr, but .* version", release()))
  refused("versions none 3.6.5", "does not have fitr's Python package.*fitr_install")
  refused(paste("versions", release(), "none"), "does not have rpy2")
  refused(character(), "does not run")
})

test_that("without set-up, the first call says what to run", {
  withr::local_envvar(RETICULATE_PYTHON = NA, R_USER_DATA_DIR = withr::local_tempdir())
  output <- run_in("R", c(
    "library(fitr)", "stopifnot(!fitr_available(), !reticulate::py_available())",
    "tryCatch(fitr(mpg ~ wt, mtcars, 'am'), fitr_setup_error = function(e) cat(e$message))"
  ))
  expect_match(output, "Run fitr_install\\(source\\)")
})

test_that("Python calls no R function, since R could then free Python objects without the GIL", {
  needs_python()
  mock <- reticulate::import("unittest.mock")
  patch <- mock$patch("rpy2.rinterface.SexpClosure.__call__", NULL)
  patch$start()
  withr::defer(patch$stop())
  fit <- quick(y ~ age + site, transform(trial, arm = as.character(arm)))
  expect_s3_class(fitr_value(fit, make_trial(seed = 2)), "data.frame")
})
