"""The R package in real R: R CMD check with its testthat suite, Ctrl-C, and Python as the host."""

import re
import signal
import subprocess
import sys
import threading
import time
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path

import pytest

from fitr.inference.covariance import Covariance
from fitr.learn.learned import Learned, Tuning
from fitr.r_api import state

PACKAGE = Path(__file__).parents[2] / "r_bridge"
TRIAL = """
library(fitr)
set.seed(1)
trial <- data.frame(age = rnorm(400), site = gl(4, 100), arm = c("drug", "placebo"))
trial$y <- (trial$arm == "drug") * trial$age + rnorm(400)
trial$age[1] <- NA
"""


def test_the_two_packages_have_one_version():
    description = (PACKAGE / "DESCRIPTION").read_text()
    assert f"\nVersion: {version('fused-itr')}\n" in description


def test_fitr_install_knows_every_extra(installed):
    table = (PACKAGE.parent / "pyproject.toml").read_text().split("optional-dependencies]")[1]
    extras = re.findall(r"^(\w+) = ", table.split("\n[")[0], re.MULTILINE)
    assert sorted(installed("Rscript", "-e", "cat(names(fitr:::EXTRAS))").split()) == sorted(extras)


def test_fitr_does_not_import_rpy2():
    code = "import sys, fitr, fitr.frames.r_frames; assert 'rpy2' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.usefixtures("documentation_tools")
def test_r_cmd_check_is_clean_and_every_testthat_test_runs(run, tmp_path):
    run("R", "CMD", "build", str(PACKAGE), cwd=tmp_path)  # this runs the vignette
    (tarball,) = tmp_path.glob("*.tar.gz")
    (tmp_path / "src" / "contrib").mkdir(parents=True)
    (tmp_path / "src" / "contrib" / "PACKAGES").touch()  # so that the check asks no repository
    (tmp_path / "profile").write_text(f"options(repos = c(CRAN = '{tmp_path.as_uri()}'))\n")
    log = run(
        *("R", "CMD", "check", "--no-manual", "--no-vignettes", tarball.name),
        cwd=tmp_path,
        FITR_REQUIRE_R="1",
        R_PROFILE_USER=str(tmp_path / "profile"),
        _R_CHECK_TESTS_NLINES_="0",
    )
    assert "Status: OK" in log, log
    tests = (tmp_path / "fitr.Rcheck" / "tests" / "testthat.Rout").read_text()
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP 0 \| PASS [1-9]", tests), tests


def test_python_as_the_host(installed):
    script = f"""
import numpy as np
from rpy2 import rinterface
import fitr

rinterface.initr()
r = rinterface.evalr
r({TRIAL!r})
results = fitr.fit("y ~ age + site", r("trial"), treatment="arm", seed=3)
r("fit <- fitr(y ~ age + site, trial, 'arm', seed = 3); invisible(gc())")
assert results.nobs == 399
assert np.abs(results.params - list(r("coef(fit)"))).max() < 1e-10
assert results.predict(r("trial[2:9, ]")).tolist() == list(r("predict(fit, trial[2:9, ])"))
print(r("tryCatch(fitr(y ~ agee, trial, 'arm'), fitr_input_error = conditionMessage)")[0])
print(r("tryCatch(fitr(y ~ age, trial, 'arm', min_leaf = 5), error = conditionMessage)")[0])
try:
    fitr.fit("y ~ age", r("trial"), treatment="arm", min_leaf=5)
except fitr.InputError as error:
    print(error)
"""
    printed = installed(sys.executable, "-c", script, RETICULATE_PYTHON=None)
    assert re.search(r"Did you mean 'age'\?.*Pass depth = 1.*Pass depth=1", printed, re.DOTALL)


def test_repeats_give_pythons_numbers(installed):
    script = f"""
import numpy as np
from rpy2 import rinterface
import fitr

rinterface.initr()
r = rinterface.evalr
r({TRIAL!r})
r("trial$z <- rnorm(400); trial$y <- trial$y + rnorm(400, sd = 3); trial$then <- sample(trial$arm)")
r("steps <- list(fitr_stage(~ age, treatment = arm), fitr_stage(~ z, treatment = then))")
steps = [fitr.Stage("~ age", treatment="arm"), fitr.Stage("~ z", treatment="then")]
trial, joint = r("trial"), dict(treatment="arm", secondary="z")
calls = {{
    "fitr(y ~ age, trial, arm, %s)": lambda **o: fitr.fit("y ~ age", trial, treatment="arm", **o),
    "fitr_joint(y ~ age, trial, arm, secondary = z, %s)$y":
        lambda **o: fitr.fit_joint("y ~ age", trial, **joint, **o)["y"],
    "fitr_stages(y, trial, steps, %s)": lambda **o: fitr.fit_stages("y", trial, steps, **o),
}}
for call, ours in calls.items():
    theirs = list(r("fitr_gain(%s)$estimate" % (call % "seed = 3, repeats = 2")))
    assert np.allclose(ours(seed=3, repeats=2).gain().estimate, theirs, atol=1e-10), call
    assert not np.allclose(ours(seed=3, repeats=1).gain().estimate, theirs, atol=1e-6), call
"""
    installed(sys.executable, "-c", script, RETICULATE_PYTHON=None)


def test_python_as_the_host_exits_without_running_rs_finalizers(installed, tmp_path):
    script = f"""
from rpy2 import rinterface

rinterface.initr()
r = rinterface.evalr
assert r("fitr::fitr_available()")[0]
r("reg.finalizer(globalenv(), function(.) file.create('{tmp_path}/finalized'), onexit = TRUE)")
r("pdf('{tmp_path}/open.pdf'); plot(1)")
print(r("tempdir()")[0])
"""
    temporary = installed(sys.executable, "-c", script, RETICULATE_PYTHON=None).strip()
    assert not (tmp_path / "finalized").exists()
    assert (tmp_path / "open.pdf").read_bytes().endswith(b"%%EOF\n")
    assert not Path(temporary).exists()


def test_forked_children_can_use_n_jobs_after_their_parent_has(installed):
    script = f"""{TRIAL}
value <- function() fitr_value(fitr(y ~ age + site, trial, "arm", seed = 1, n_jobs = 2))
expected <- value()
threads <- reticulate::py_eval("__import__('threading').active_count()")
child <- parallel::mcparallel(value())
found <- parallel::mccollect(child, wait = FALSE, timeout = 30)
if (is.null(found)) tools::pskill(child$pid, tools::SIGKILL)
cat(identical(found[[1]], expected), threads)
"""
    assert installed("Rscript", "-e", script) == "TRUE 1"


def test_ctrl_c_stops_a_fit_and_leaves_the_session_usable(installed):
    script = f"""{TRIAL}
say <- function(...) {{ cat("\\n@", ..., "\\n"); flush(stdout()) }}
fit <- function(...) fitr(y ~ age + site, trial, "arm", seed = 1, ...)
before <- coef(fit())
slow <- function() fit(recipe = "paper", solver = "powell", lam = 1 / 1:5000, cv = 50)
{{ say("press"); slow(); say("finished") }}
tryCatch({{ say("press"); slow() }}, interrupt = function(condition) say("caught"))
{{ say("press"); repeat Sys.sleep(0.01) }}
say(identical(coef(fit()), before))
quit()
"""
    session = subprocess.Popen(
        ["R", "--interactive", "--no-save", "--no-readline", "--quiet"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=installed.environment,
        text=True,
    )
    watchdog = threading.Timer(300, session.kill)
    watchdog.start()
    said = []
    with session:
        session.stdin.write(script)
        session.stdin.close()
        for line in session.stdout:
            if line.startswith("@"):
                said.append(line[1:].strip())
                if said[-1] == "press":
                    time.sleep(1)
                    session.send_signal(signal.SIGINT)
    watchdog.cancel()
    assert said == ["press", "press", "caught", "press", "TRUE"]
    assert session.returncode == 0


def test_a_saved_fit_stores_every_field_that_is_learned():
    nested = {"decision", "sepl", "secondary", "tuning"}
    learned = {one.name for one in fields(Learned)} - {"boosts"}  # a cache, which is grown again
    assert learned == {*nested, *state.SCALAR_KEYS, *state.LIST_KEYS}
    assert {one.name for one in fields(Tuning)} == {"secondary", *state.TUNING_KEYS}
    assert Covariance._fields == ("matrix", "df", "replicates")
