"""From policies and rewards to values, gains, subgroups and curves. Nothing here needs a fit."""
