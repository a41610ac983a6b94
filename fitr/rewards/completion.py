"""Doubly robust pseudo-values for outcomes that are censored, or missing at random."""

from fitr.sample import Sample


def completed(sample: Sample, seed: int) -> Sample:
    """Return the sample with pseudo-values for each outcome that needs them."""
    if any(one.follow_up or one.reweight for one in sample.outcomes.values()):
        raise NotImplementedError("Censored and reweighted outcomes are not available yet.")
    return sample
