"""A release's folder is never edited. If one of its tests fails, mend the package."""

import hashlib
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = sorted({path.stem for path in HERE.glob("v*")})


@pytest.mark.parametrize("release", RELEASES)
def test_no_frozen_file_is_edited_added_or_removed(release):
    lines = (HERE / f"{release}.sha256").read_text().splitlines()
    frozen = {name: digest for digest, name in map(str.split, lines)}
    found = {
        path.relative_to(HERE).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in (HERE / release).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert found == frozen
