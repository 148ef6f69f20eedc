"""The named faults of the reference session engine. Importing them registers them."""

from venuecheck.models.session.faults import validation

__all__ = ["validation"]
