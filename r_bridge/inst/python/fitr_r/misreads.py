"""Checks of censored times, which R makes while it still has the user's columns."""

from fitr import r_api

events = r_api.checks.events
