"""A study's output file: a line that describes the study, then one line for each finished task."""

import json
import os
from pathlib import Path
from typing import Any

from fitr.messages import InputError
from fitr.simulation.replication import Report

_FORMAT, _VERSION = "fitr-study", 1
RELEASE = "fitr version"  # the key, in a study's description, of the release that ran it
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
            stored = _description(path, content, advice="Choose another `path`.")
            _check_same(path, stored, json.loads(header)["study"])
            finished = _tasks(path, content)
            file.truncate(content.rindex(b"\n") + 1)
            return finished
    except OSError as error:
        raise InputError(f"Cannot keep the study in {path}: {error.strerror}.") from error


def read_journal(path: Path) -> Finished:
    """Return the tasks that the file holds, in the study's order, and leave it as it is."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the study in {path}: {error.strerror}.") from error
    stored = _description(path, content, advice="Give the `path` that run_study was given.")
    finished = _tasks(path, content)
    position = {size: at for at, size in enumerate(stored["n"])}
    order = sorted(finished, key=lambda task: (task[0], position.get(task[1], len(position))))
    return {task: finished[task] for task in order}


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


def _description(path: Path, content: bytes, advice: str) -> dict[str, Any]:
    try:
        header = json.loads(content[: content.index(b"\n")])
        kind, version = header["format"], header["version"]
        if kind == _FORMAT and version == _VERSION:
            return {**header["study"], "n": [int(size) for size in header["study"]["n"]]}
    except (ValueError, KeyError, TypeError):
        kind = None
    if kind != _FORMAT:
        raise InputError(f"{path} exists and is not a fitr study file. {advice}")
    raise InputError(f"{path} was written by a newer fitr. Upgrade to open it.")


def _check_same(path: Path, stored: dict[str, Any], study: dict[str, Any]) -> None:
    if stored.get(RELEASE) != study[RELEASE]:
        raise InputError(
            f"{path} was written by fitr {stored.get(RELEASE)}, and this is {study[RELEASE]}, "
            "which may learn other rules, so it cannot be resumed. Read its results with "
            "fitr.simulation.load_study(path), or choose another `path` to run the study again."
        )
    changed = [key for key in study if stored.get(key) != study[key]]
    if changed:
        raise InputError(
            f"{path} holds a different study: it differs in {', '.join(changed)}. Only "
            "`replications` may change on resuming. Choose another `path`, or delete the file."
        )


def _tasks(path: Path, content: bytes) -> Finished:
    """What follows the last newline was cut off, or is still being written."""
    lines = content.split(b"\n")[1:-1]
    return dict(_task(path, line, number) for number, line in enumerate(lines, start=2))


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
            f"Line {number} of {path} is damaged. Delete that line. Resuming the study runs its "
            "replication again."
        ) from None
