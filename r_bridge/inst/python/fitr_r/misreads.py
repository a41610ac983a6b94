"""Checks that R makes while it still has the user's columns."""

from fitr import r_api

events = r_api.checks.events
flags = r_api.checks.flags
follow_up = r_api.checks.follow_up
intervals = r_api.checks.intervals
start_columns = r_api.checks.start_columns
