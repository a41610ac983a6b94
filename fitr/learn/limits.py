"""Refusing at once what cannot fit in memory."""

import os
from pathlib import Path

from fitr.errors import InputError
from fitr.learn.forms import forms_tried
from fitr.learn.settings import Settings
from fitr.sample import Sample

_SURELY_FITS = 2**28
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(sample: Sample, settings: Settings) -> None:
    """Raise `InputError` if the feature matrix and its Hessians exceed the machine's memory."""
    rows, width = sample.x.shape
    features, fix = forms_tried(settings)[-1].size(rows, width, settings)
    needed = 8 * (2 * rows * (features + width) + 3 * features**2)
    if settings.shrinks_rewards:  # the effect model has a coefficient for each covariate and arm
        coefficients = width * (sample.n_arms - 1)
        needed = max(needed, 8 * 3 * coefficients * min(coefficients, rows))
    if needed > _SURELY_FITS and needed > (available := total_memory()):
        raise InputError(
            f"A rule with {features:,} features on {rows:,} patients needs about "
            f"{needed / 1e9:,.0f} GB of memory, and this machine has {available / 1e9:,.0f} GB. "
            + fix
        )


def total_memory() -> float:
    """Return the bytes of memory of the machine or its container, and a guess where unknown."""
    try:
        sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError, OSError):  # Windows
        return 128e9
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            sizes.append(int(text))
    return float(min(sizes))
