"""Frames, the summary and plots: where the user's names and labels go back on."""
