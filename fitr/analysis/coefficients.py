"""A linear rule's coefficients with their errors, which wait until they are asked for."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from fitr.analysis.fitted import FittedLinear
from fitr.arrays import Bools
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.evaluation import shortage
from fitr.inference.covariance import Covariance, covariance
from fitr.inference.few_events import untestable_columns, within_evidence
from fitr.sample import Sample


class CoefficientInference:
    """`sample` holds the rule's own outcome, as it was recorded."""

    def __init__(self, linear: FittedLinear, sample: Sample) -> None:
        self.linear, self._sample = linear, sample

    @cached_property
    def covariance(self) -> Covariance:
        """The covariance over the formula's terms."""
        study, fit = self.linear.study, self.linear.fit
        found = covariance(study.sample, fit)
        if (restated := study.restated) is not None:
            matrix, scores = found.matrix, study.sample.n_arms - 1
            for _ in range(2):  # the rows, then the columns
                matrix = np.vstack([restated.fold(rows) for rows in np.split(matrix, scores)]).T
            found = found._replace(matrix=(matrix + matrix.T) / 2)
        return within_evidence(found, fit, self.linear.coefficients, self._sample)

    @cached_property
    def untestable_columns(self) -> Bools:
        """Whether each covariate has too few events on one of its two sides."""
        return untestable_columns(replace(self._sample, x=self.linear.study.written_x))

    @property
    def estimates(self) -> list[Estimate]:
        """Each coefficient with its standard error, and whether it can be tested, by arm."""
        errors, df = np.sqrt(np.diag(self.covariance.matrix)), self.covariance.df
        untestable = np.resize(np.append(False, self.untestable_columns), len(errors))
        untestable |= ~(errors > 0) | (shortage(self._sample) is not None)
        rows = zip(self.linear.coefficients.ravel(), errors, untestable, strict=True)
        return [
            Estimate(float(coef), float(se), df, untestable=bool(few)) for coef, se, few in rows
        ]
