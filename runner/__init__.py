"""Property-based conformance tests for FIX engines and trading venues."""

from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import Message
from venuecheck.fix.trace import Trace
from venuecheck.properties.custom import rule

__all__ = ["CheckError", "Message", "Trace", "rule"]
