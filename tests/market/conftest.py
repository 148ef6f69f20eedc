from pathlib import Path

import pytest

from venuecheck.adapters.venue import Venue
from venuecheck.config.target import Target
from venuecheck.properties.market.suite import MarketSuite


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).resolve().parents[2] / "examples" / "market"


@pytest.fixture(scope="session")
def delayed():
    """The suite on `reference:delayed`."""
    return MarketSuite(Venue(Target(venue="reference:delayed").settings(), sessions=0))


@pytest.fixture
def configured(tmp_path):
    """The settings of a config with this text."""

    def settings(text, **options):
        (tmp_path / "venuecheck.toml").write_text(text)
        return Target(config=tmp_path / "venuecheck.toml", corpus=tmp_path / "cases", **options).settings()

    return settings
