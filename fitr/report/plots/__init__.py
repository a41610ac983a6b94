"""Plots as charts of plain data, and their drawing in matplotlib."""
