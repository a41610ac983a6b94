"""What the machine has room for."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

_PROCESS, _CGROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")
# A control group's limit, by the name of its controller: blank in version 2.
_CGROUP_LIMITS = {"": "memory.max", "memory": "memory.limit_in_bytes"}


def total_memory() -> float:
    """Return the bytes that the machine, the container and the process's own limits allow."""
    if sys.platform == "win32":
        return 128e9  # a guess
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return float(min([installed, *_cgroup_limits(), *_process_room()]))


def _cgroup_limits() -> Iterator[int]:
    """A container's limit is at the root. A scheduler's, such as Slurm's, is on the way to it."""
    groups = {}
    for line in _read(_PROCESS / "cgroup").splitlines():
        _, controller, name = line.split(":", 2)
        groups[controller] = name
    for controller, file in _CGROUP_LIMITS.items():
        own = Path(groups.get(controller, "").lstrip("/"))
        for group in (own, *own.parents):
            if (text := _read(_CGROUPS / controller / group / file)).isdigit():
                yield int(text)


def _process_room() -> Iterator[int]:
    """What is left under `ulimit -v` and `-d`, which also count what the libraries have mapped."""
    import resource

    status = _read(_PROCESS / "status")
    for kind, field in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            used = int(status.split(field)[1].split()[0]) if field in status else 0
            yield max(limit - 1024 * used, 0)


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
