"""The conformance suite under pytest: `pytest --pyargs venuecheck.properties --venue V`."""

from __future__ import annotations

from typing import Any


def test_property(venuecheck_property: str, venuecheck_results: Any) -> None:
    """The plugin makes this one test for each property. `require` fails it with the shrunk finding."""
    venuecheck_results.require(venuecheck_property)
