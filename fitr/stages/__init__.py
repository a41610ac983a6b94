"""Sequences of decisions: the one entrance and the one learner, called in a loop."""
