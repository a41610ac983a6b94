"""JSON on disk: written atomically, and read with limits because it may come from anyone."""

import codecs
import json
import os
import secrets
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from fitr.messages import InputError, say

MAX_BYTES = 32 * 2**20
_MAX_NESTING = 100
_MAX_CONTAINERS = 1_000_000


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace the file whole, or leave it as it was."""
    content = text.encode("utf-8")
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{os.fspath(path)!r} is not a regular file. Give the name of a file.")
    scratch = target.with_name(f".fitr-{secrets.token_hex(8)}.tmp")
    try:
        with open(scratch, "xb") as file:
            if target.exists():
                os.chmod(scratch, target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        scratch.unlink(missing_ok=True)


def read_text(path: str | os.PathLike[str]) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError("it is not a regular file.")
    with open(path, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    check_size(len(content))
    if content.startswith((b"\x80", b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError(
            "it is a pickle or an archive, not JSON. Ask for one made by "
            f"{say.name('rule.save()')}."
        )
    encoding = json.detect_encoding(content)
    try:
        return codecs.decode(content, encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"it is not valid {encoding.upper()} at byte {error.start}. It was cut short, or "
            "saved in a legacy encoding: get a fresh copy, or save it as UTF-8."
        ) from None


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"it is larger than {MAX_BYTES // 2**20} MB, the limit for a rule file.")


def parse_json(text: str) -> Any:
    """Parse strict JSON, refusing what would exhaust the stack or the memory."""
    check_size(len(text))
    if not text.strip():
        raise InputError("it is empty. Get a fresh copy.")
    content = text.encode("utf-8", "replace")
    _check_nesting(content)
    if b"0" * 301 in content.translate(bytes.maketrans(b"123456789", b"0" * 9)):
        raise InputError("it holds a number of over 300 digits.")  # parsing it is quadratic
    try:
        return json.loads(
            text.lstrip("\ufeff"),
            object_pairs_hook=_without_repeats,
            parse_constant=_refuse_constant,
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"it is not complete, valid JSON ({error.msg}: line {error.lineno}, column "
            f"{error.colno}). It may be truncated or edited: get a fresh copy."
        ) from None


def _check_nesting(content: bytes) -> None:
    """Measure depth before parsing: Python's parser recurses, and can crash on a small stack."""
    unescaped = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    others = bytes(set(range(256)) - set(b'"[]{}'))
    marks = np.frombuffer(unescaped.translate(None, others), dtype=np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~quotes & ~np.logical_xor.accumulate(quotes)][: 2 * _MAX_CONTAINERS + 1]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), 1, -1)
    if steps.cumsum().max(initial=0) > _MAX_NESTING:
        raise InputError(f"it is nested more than {_MAX_NESTING} deep, which no rule is.")
    if len(brackets) > 2 * _MAX_CONTAINERS:
        raise InputError(f"it is too large: it has over {_MAX_CONTAINERS:,} lists and objects.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"the key {key[:60]!r} appears twice in one object.")
        found[key] = value
    return found


def _refuse_constant(name: str) -> NoReturn:
    raise InputError(f"it holds {name}, but every number of a rule is finite.")
