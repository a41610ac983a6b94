"""What a rule does to the secondary outcomes, and whether it keeps their caps."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from fitr.evaluation.estimate import Estimate
from fitr.evaluation.evaluator import Evaluator
from fitr.messages import joined, say
from fitr.policy import Policy
from fitr.report.tables.values import gain_table
from fitr.report.text.blocks import certainty
from fitr.report.typesetting import Places


@dataclass(frozen=True)
class Harms:
    """The `subject` follows `policy`, and is set against the `control`, which has these `words`."""

    evaluator: Evaluator
    policy: Policy
    control: Policy
    subject: str
    words: str
    alpha: float
    caps: Mapping[str, float] = field(default_factory=dict)

    def lines(self) -> list[str]:
        """Return a few sentences for each secondary outcome."""
        if self._changes and self.policy.is_same_as(self.control):
            return [f"No other outcome changes from {self.words}, which is the same policy."]
        return [self._change(name) + self._against_cap(name) for name in self._changes]

    def conclusions(self, can_cap: bool = True) -> Iterator[str]:
        """Say what is shown to be harmed, and which caps are not shown to be kept."""
        harmed = [name for name in self._changes if self._harm(name)[0] > 0]
        if uncapped := [name for name in harmed if name not in self.caps]:
            yield f"Compared with {self.words}, there is evidence of harm to {joined(uncapped)}."
            if can_cap:
                caps = say.argument("max_harm", dict.fromkeys(uncapped, ...))
                yield f"To learn a rule that limits it, fit with {caps}."
        for name, cap in self.caps.items():
            least, most = self._harm(name)
            if least > cap:
                yield f"There is evidence that the harm to {name} exceeds its cap."
            elif not most <= cap:
                yield f"The data cannot show that the harm to {name} is within its cap."
            elif name in harmed:
                yield f"There is evidence of harm to {name}, and that it is within its cap."

    @cached_property
    def _changes(self) -> dict[str, Estimate]:
        _, *names = self.evaluator.outcomes
        return {
            name: self.evaluator.gain(name, self.policy, self.control, "aipw") for name in names
        }

    def _harm(self, name: str) -> tuple[float, float]:
        harm = self.evaluator.on_own_scale(name, self._changes[name]).negated()
        return harm.interval(self.alpha)

    def _change(self, name: str) -> str:
        change, outcome = self._changes[name], self.evaluator.outcomes[name]
        if math.isnan(change.std_err):
            return f"Too few patients followed {self.subject} to say what happens to {name}."
        show, row = (
            Places.for_errors([change.std_err]),
            gain_table([(name, "", change)], self.alpha),
        )
        measure = outcome.measure + f" of {name}" * (name not in outcome.measure)
        text = f"Compared with {self.words}, the {measure} changes by {show(change.estimate)}"
        if change.estimate:
            text += f", for the {'better' if outcome.sign * change.estimate > 0 else 'worse'}"
        if change.untestable:
            return f"{text}. The events are too few for a test."
        return f"{text} ({certainty(row.iloc[0], show, self.alpha)})."

    def _against_cap(self, name: str) -> str:
        if name not in self.caps:
            return ""
        show, most = Places.for_errors([self._changes[name].std_err]), self._harm(name)[1]
        text = f" The cap on harm is {self.caps[name]:g}"
        return f"{text}, and the harm may be as much as {show(most)}." if most > 0 else f"{text}."
