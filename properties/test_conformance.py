"""The conformance suite under pytest: `pytest --pyargs venuecheck.properties --venue V`."""

from __future__ import annotations

from pathlib import Path
from typing import Any


def test_property(venuecheck_property: str, venuecheck_results: Any) -> None:
    """The plugin makes this one test for each property. `require` fails it with the shrunk finding."""
    venuecheck_results.require(venuecheck_property)


def test_whole_run(venuecheck_results: Any, request: Any) -> None:
    """What belongs to no one property: a suite that checked nothing, the notes, and the baseline."""
    venuecheck_results.conclude(lambda *note: request.node.user_properties.append(note))


def test_case(venuecheck_case: Path, venuecheck_results: Any) -> None:
    """And this one for each file of the corpus."""
    venuecheck_results.replay(venuecheck_case)
