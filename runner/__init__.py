"""Property-based conformance tests for FIX engines and trading venues."""

from importlib import import_module
from typing import TYPE_CHECKING

from venuecheck import strategies
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import Message
from venuecheck.fix.trace import Trace
from venuecheck.properties.custom import premise, rule
from venuecheck.properties.rule import Violation

__all__ = [
    "CheckError", "Connection", "Message", "Result", "Trace", "VenueWarning", "Violated", "Violation",
    "connect", "premise", "rule", "strategies",
]  # fmt: skip

if TYPE_CHECKING:
    from venuecheck.api.connection import Connection, connect
    from venuecheck.api.result import Result, VenueWarning, Violated
else:

    def __getattr__(name):
        # pytest imports this package in every run of every project, so the rest is imported on use.
        if name not in __all__:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        module = "connection" if name in ("Connection", "connect") else "result"
        return getattr(import_module(f"venuecheck.api.{module}"), name)
