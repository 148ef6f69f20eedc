"""The pytest plugin. pytest loads it into every run, so it imports the rest of venuecheck only on use."""

from __future__ import annotations

import random
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from venuecheck.pytest_results import Results

_CONFIG, _CORPUS = "venuecheck.toml", "venuecheck-corpus"  # their own modules are slow to import
_SHIPPED_PACKAGE = Path(__file__).with_name("corpus")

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
    if "venuecheck_case" in metafunc.fixturenames:
        from venuecheck.pytest_results import case_parameters

        metafunc.parametrize("venuecheck_case", case_parameters(metafunc.config))


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    """A run that names no venue, no case and no corpus opens no file, and never reaches a venue by chance."""
    if file_path.suffix.lower() != ".json" or file_path.name.startswith("."):
        return None
    config, chain = parent.config, (file_path, *file_path.parents)
    named = next((path for path in chain if parent.session.isinitpath(path)), None)
    corpus = next((path for path in chain if path.name == _CORPUS or path == _SHIPPED_PACKAGE), None)
    if not (_names_a_venue(config) or named == file_path):
        here = config.invocation_params.dir
        if corpus and not (named and named.is_relative_to(corpus)):
            return None
        if not corpus and (named is None or here.is_relative_to(named) or not (here / _CONFIG).exists()):
            return None
    from venuecheck.pytest_cases import CaseFile, is_case

    return CaseFile.from_parent(parent, path=file_path) if corpus or is_case(file_path, config) else None


def _names_a_venue(config: pytest.Config) -> bool:
    option = config.option
    return any(
        (option.venue, option.venue_config, option.venue_corpus, option.venue_fault, option.venue_spec)
    )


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
