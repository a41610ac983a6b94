"""The pictures of the page's example."""

from pathlib import Path

import fitr


def draw(folder: Path) -> None:
    data = fitr.datasets.load_opt()
    res = fitr.fit(
        "V5.PD.avg ~ Age + Clinic + BL.PD.avg + BL..BOP",
        data,
        treatment="Group",
        treated="T",
        secondary="Birthweight",
        minimize="V5.PD.avg",
        budget=0.4,
    )
    res.plot_subgroups().figure.savefig(folder / "subgroups.png", dpi=90)
    res.plot_benefit_curve().figure.savefig(folder / "benefit-curve.png", dpi=90)
