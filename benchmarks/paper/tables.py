"""Our numbers beside the published ones."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.pages import table
from benchmarks.paper import published, reference, studies
from fitr.simulation import paper_scenario, rho_scenario, run_study

_LABELS = {"agreement": "Agreement", "rmse": "RMSE", "misclassification": "Misclassification"}
_OUTCOMES = {"agreement": "R2", "rmse": "R1", "misclassification": "R1"}


def sensitivity(summary: pd.DataFrame) -> str:
    """Return each metric's largest gap from the published figures, then the whole table."""
    ours = summary.set_index(["scenario", "learner", "outcome", "metric"])
    rows, records = [], []
    for rho, printed in published.SENSITIVITY.items():
        for method, figures in zip(published.METHODS, printed, strict=True):
            cells = []
            for (metric, label), figure in zip(_LABELS.items(), figures, strict=True):
                own = ours.loc[rho_scenario(rho).name, method, _OUTCOMES[metric], metric]
                records.append((label, abs(float(own["estimate"]) - figure), own["mc_error"]))
                cells += [f"{own['estimate']:.3f}", f"{figure:.3f}"]
            rows.append([f"{rho:g}", method, *cells])
    largest = pd.DataFrame(records).groupby(0, sort=False).max()
    gaps = table(
        ["Metric", "Largest gap from the published figure", "Largest Monte Carlo error"],
        [[label, f"{gap:.4f}", f"{error:.4f}"] for label, gap, error in largest.itertuples()],
    )
    header = ["ρ", "Method", *(name for label in _LABELS.values() for name in (label, "published"))]  # noqa: RUF001
    count = f"{summary['replications'].min()} replications."
    return "\n\n".join([count, gaps, table(header, rows)])


def optimal_values() -> str:
    rows = []
    for name, printed in published.OPTIMAL_VALUES.items():
        truth = paper_scenario(name).truth(4_000_000)
        agreement = published.TRUE_AGREEMENT.get(name)
        rows.append(
            [
                name,
                ", ".join(f"{value:.3f}" for value in truth["optimal"]),
                ", ".join(f"{value:.2f}" for value in printed),
                ", ".join(f"{share:.1%}" for share in truth["agreement"].iloc[1:]),
                "" if agreement is None else f"{agreement:.1%}",
            ]
        )
    return table(["Scenario", "Optimal values", "published", "True agreement", "published"], rows)


def as_printed(replications: int, n_jobs: int | None) -> str:
    """Measure what the printed noise and the printed kernel would give."""
    s1, sepl = paper_scenario("S1"), studies.learners("linear")["SepL"]
    quiet = replace(s1, name="S1, noise as printed (0.2, 0.1)", noise=[[0.2, 0.1], [0.1, 0.2]])
    # exp(-s^2 d^2) with s the median distance, which is about 2.5 here, has bandwidth 1 / s.
    x = s1.draw(2000).filter(regex="^X").to_numpy()
    median = float(np.median(np.linalg.norm(x[:1000] - x[1000:], axis=1)))
    gaussian = studies.learners("gaussian")["SepL"]
    kernels = {
        "Gaussian": gaussian,
        "Gaussian as printed": {**gaussian, "bandwidth": round(1 / median, 2)},
    }
    run = partial(run_study, replications=replications, n_jobs=n_jobs)
    noise = run([s1, quiet], {"linear": sepl}, path=studies.OUTPUT / "printed-noise.jsonl")
    kernel = run("S3", kernels, path=studies.OUTPUT / "printed-kernel.jsonl")
    return _errors(pd.concat([noise.summary(), kernel.summary()]), "Kernel")


def open_choices(replications: int, n_jobs: int | None) -> str:
    """Measure SepL with and without a free intercept, tuned on the outcome or on its residual."""
    learners = {
        f"{'free' if free else 'penalised'}, {'residual' if residual else 'outcome'}": partial(
            reference.sepl, free_intercept=free, tune_on_residual=residual
        )
        for free, residual in product((True, False), repeat=2)
    }
    path = studies.OUTPUT / "open-choices.jsonl"
    study = run_study("S1", learners, replications=replications, path=path, n_jobs=n_jobs)
    return _errors(study.summary(), "Intercept, tuned on")


def _errors(summary: pd.DataFrame, learner_heading: str) -> str:
    rows = []
    for cell, part in summary.query("outcome == 'R1'").groupby(["scenario", "learner"], sort=False):
        figures = part.set_index("metric").loc[["rmse", "misclassification"]]
        cells = [f"{row.estimate:.3f} ± {row.mc_error:.3f}" for row in figures.itertuples()]
        rows.append([*cell, figures["replications"].min(), *cells])
    return table(["Scenario", learner_heading, "Trials", "RMSE", "Misclassification"], rows)
