"""The pytest plugin. pytest loads it into every run, so it imports the rest of venuecheck only on use."""

from __future__ import annotations

import random
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from venuecheck.pytest_results import Results

_OPTIONS: dict[str, dict[str, Any]] = {
    "--venue": {"help": "reference, tcp://HOST:PORT, tls://HOST:PORT or listen://HOST:PORT"},
    "--venue-config": {"type": Path, "help": "the config; default: ./venuecheck.toml"},
    "--venue-suite": {"help": "suites to run, with commas; default: all"},
    "--venue-seed": {"type": int, "help": "default: a random one"},
    "--venue-examples": {"type": int, "help": "scenarios for each suite"},
    "--venue-corpus": {"type": Path, "help": "where cases are kept"},
    "--venue-dictionary": {"type": Path, "action": "append", "help": "QuickFIX XML or FIX Orchestra"},
    "--venue-spec": {"type": Path, "help": "the venue's rules, in IPL"},
    "--venue-fault": {"help": "a named fault of the reference"},
    "--venue-strict": {"action": "store_true", "help": "fail on SHOULD rules too"},
    "--begin-string": {"help": "the version of FIX"},
    "--sender-comp-id": {"help": "the tester's CompID"},
    "--target-comp-id": {"help": "the venue's CompID"},
}


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("venuecheck")
    for flag, details in _OPTIONS.items():
        group.addoption(flag, **details)


def pytest_configure(config: pytest.Config) -> None:
    if config.option.venue_seed is None:
        given = getattr(config, "workerinput", {}).get("venue_seed")
        config.option.venue_seed = random.SystemRandom().randrange(1_000_000) if given is None else given


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node: Any) -> None:
    node.workerinput["venue_seed"] = node.config.option.venue_seed


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "venuecheck_property" in metafunc.fixturenames:
        from venuecheck.pytest_results import property_ids

        metafunc.parametrize("venuecheck_property", property_ids(metafunc.config))


@pytest.fixture(scope="session")
def venuecheck_venue(pytestconfig: pytest.Config) -> str | None:
    """The venue's address. Override it in conftest.py to start an engine of your own."""
    venue: str | None = pytestconfig.option.venue
    return venue


@pytest.fixture(scope="session")
def venuecheck_results(
    venuecheck_venue: str | None, request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Results:
    from venuecheck.pytest_results import Results

    folder = tmp_path_factory.getbasetemp()
    return Results(
        request.session, venuecheck_venue, folder.parent if hasattr(request.config, "workerinput") else folder
    )
