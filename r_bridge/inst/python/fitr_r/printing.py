"""What print() shows of a fit."""

from fitr.r_api import Record, RFit, printing


def opening(fit: RFit) -> Record:
    return printing.opening(fit.analysis_for("rule"))


def verdict(fit: RFit, alpha: float) -> Record:
    return printing.verdict(fit.analysis_for("gain"), alpha)
