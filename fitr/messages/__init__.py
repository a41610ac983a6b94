"""Errors and warnings, and the code in them as Python or R writes it."""

from fitr.messages.errors import InputError, brief, suggestion, warn
from fitr.messages.language import say
from fitr.messages.python import joined

__all__ = ["InputError", "brief", "joined", "say", "suggestion", "warn"]
