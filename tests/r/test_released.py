"""The R tests that are frozen in tests/released/. They run here, where R is set up."""

import shutil
from pathlib import Path

import pytest

FOLDERS = sorted((Path(__file__).parents[1] / "released").glob("v*/r"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.parent.name)
def test_a_releases_programs_and_files_work(installed, folder, tmp_path):
    shutil.copytree(folder.parent, tmp_path / "copy")  # testthat writes beside its tests
    code = "testthat::test_dir(commandArgs(TRUE), reporter = 'check')"
    log = installed("Rscript", "-e", code, str(tmp_path / "copy" / "r"), TESTTHAT_EDITION="3")
    assert "FAIL 0 " in log, log
    assert "SKIP 0 " in log, log
