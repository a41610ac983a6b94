"""A study's output file: a line that describes the study, then one line for each finished task."""

import json
import os
from pathlib import Path
from typing import Any

from fitr.errors import InputError
from fitr.simulation.replication import Report

_FORMAT, _VERSION = "fitr-study", 1
Finished = dict[tuple[int, int], Report]  # by (replication, n)


def open_journal(path: Path, study: dict[str, Any]) -> Finished:
    """Return the tasks that the file already holds, and leave it ready for more."""
    header = _line({"format": _FORMAT, "version": _VERSION, "study": study})
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a+b") as file:
            file.seek(0)
            content = file.read()
            if header.startswith(content):  # new, or killed while writing the first line
                file.write(header[len(content) :])
                return {}
            *lines, unfinished = content.split(b"\n")
            _check_header(path, lines[0] if lines else b"", json.loads(header)["study"])
            finished = dict(_task(path, line, at) for at, line in enumerate(lines[1:], start=2))
            file.truncate(len(content) - len(unfinished))
            return finished
    except OSError as error:
        raise InputError(f"Cannot keep the study in {path}: {error.strerror}.") from error


def append(path: Path, task: tuple[int, int], report: Report) -> None:
    """Add one finished task, so that it survives a kill or a power cut."""
    # JSON has no infinity, so the external size goes in as text.
    runs = [(scenario, str(size), *rest) for scenario, size, *rest in report.runs]
    record = {"replication": task[0], "n": task[1], "runs": runs}
    if report.warnings:
        record["warnings"] = report.warnings
    with path.open("ab") as file:
        file.write(_line(record))
        file.flush()
        os.fsync(file.fileno())


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"


def _check_header(path: Path, line: bytes, study: dict[str, Any]) -> None:
    try:
        header = json.loads(line)
        kind, version = header["format"], header["version"]
        stored = dict(header["study"])
    except (ValueError, KeyError, TypeError):
        kind = None
    if kind != _FORMAT:
        raise InputError(f"{path} exists and is not a fitr study file. Choose another `path`.")
    if version != _VERSION:
        raise InputError(f"{path} was written by a newer fitr. Upgrade, or choose another `path`.")
    changed = [key for key in study if stored.get(key) != study[key]]
    if changed:
        raise InputError(
            f"{path} holds a different study: it differs in {', '.join(changed)}. Only "
            "`replications` may change on resuming. Choose another `path`, or delete the file."
        )


def _task(path: Path, line: bytes, number: int) -> tuple[tuple[int, int], Report]:
    try:
        record = json.loads(line)
        runs = [
            (scenario, float(size), learner, [(o, m, float(value)) for o, m, value in metrics])
            for scenario, size, learner, metrics in record["runs"]
        ]
        warnings = [str(message) for message in record.get("warnings", ())]
        return (int(record["replication"]), int(record["n"])), Report(runs, warnings)
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"Line {number} of {path} is damaged. Delete that line, and its replication will be "
            "run again."
        ) from None
