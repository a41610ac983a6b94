"""Measure speed and scale. With --publish, write the tables into docs/speed.md."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.pages import command_line, publish
from benchmarks.speed import corners, fits, processes, solves
from benchmarks.speed.trials import draw, fit

PAGE = Path(__file__).parents[2] / "docs" / "speed.md"
SECTIONS = {
    "everyday": fits.everyday_fits,
    "solves": solves.single_solves,
    "quality": solves.ramp_quality,
    "fits": fits.tuned_fits,
    "sklearn": solves.against_scikit_learn,
    "cores": fits.two_cores,
    "rank": fits.low_rank,
    "scale": processes.large_fits,
    "columns": corners.many_columns,
    "budgets": corners.budgets_by_arm,
    "startup": processes.start_up,
}


def hardware() -> str:
    processor, details = platform.processor(), Path("/proc/cpuinfo")
    if details.exists() and "model name" in (text := details.read_text()):
        processor = text.split("model name")[1].splitlines()[0].strip("\t: ")
        processor += " with AVX-512" if "avx512f" in text else ""
    names = ("NumPy", "SciPy", "Numba", "scikit-learn")
    libraries = ", ".join(f"{name} {version(name)}" for name in names)
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"Measured on {os.cpu_count()} cores of an {processor}: {system}, {libraries}."


def main() -> None:
    chosen, publishing = command_line("benchmarks.speed", __doc__, SECTIONS)

    def report(name: str, block: str) -> None:
        if publishing:
            publish(PAGE, {name: block})
        else:
            print(f"\n{name}\n\n{block}", flush=True)

    report("hardware", hardware())
    fit(draw("gaussian", 200), kernel="gaussian")  # compiles or loads every kernel
    with threadpool_limits(1):
        for name in chosen:
            report(name, SECTIONS[name]())


if __name__ == "__main__":
    main()
