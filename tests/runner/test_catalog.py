"""A suite is found by its place in the package, and a fault brings the reference that can have it."""

import sys

import pytest

from venuecheck import catalog, properties
from venuecheck.config.target import Target

SUITE = """
from venuecheck.properties.suite import Suite

class Auctions(Suite):
    name = group = "auctions"
    layer = 15

SUITES = [Auctions]
"""


def test_a_new_suite_is_offered_in_the_order_of_its_layer(tmp_path, monkeypatch):
    (tmp_path / "auctions").mkdir()
    (tmp_path / "auctions/__init__.py").touch()
    (tmp_path / "auctions/suite.py").write_text(SUITE)
    monkeypatch.setattr(properties, "__path__", [*properties.__path__, str(tmp_path)])
    monkeypatch.setattr(catalog, "suites", catalog.suites.__wrapped__)

    try:
        assert catalog.groups()[:3] == ["session", "auctions", "messages"]
    finally:
        del sys.modules["venuecheck.properties.auctions"], sys.modules["venuecheck.properties.auctions.suite"]


@pytest.mark.parametrize(
    ("venue", "fault"),
    [
        ("reference:futures", "last-in-first-out"),
        ("reference:dark-pool", "gap-ignored"),
        ("reference:dark-pool-2015", "pool-sub-penny-pegs"),
    ],
)
def test_a_reference_can_have_the_faults_of_the_models_that_it_uses(venue, fault):
    settings = Target(venue=venue, fault=fault).settings()

    assert (settings.venue, settings.fault) == (venue, fault)
