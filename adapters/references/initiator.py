"""The same as `reference:session`, as an initiator that connects to the tester."""

from venuecheck.adapters.references.session import application

__all__ = ["application"]
