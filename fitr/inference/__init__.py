"""Standard errors and values. Resampling calls the learner again, on arrays."""
