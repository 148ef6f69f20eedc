"""The pytest plugin. pytest loads it into every run, so it imports the rest of venuecheck only on use."""

from __future__ import annotations

import random
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from venuecheck.pytest_plugin.options import FLAGS, add_attributes, add_options, option, set_option, values_in
from venuecheck.pytest_plugin.verdict import SessionVerdict

if TYPE_CHECKING:
    from venuecheck.pytest_plugin.results import Results

_CONFIG, _CORPUS = "venuecheck.toml", "venuecheck-corpus"  # their own modules are slow to import
_SHIPPED_PACKAGE = Path(__file__).with_name("corpus")

_PARSER = pytest.StashKey[pytest.Parser]()


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, args: list[str], parser: pytest.Parser
) -> Generator[None]:
    """Our flags come after those of the project. Unused ones wait until its last conftest.py is loaded."""
    paths = early_config.known_args_namespace.file_or_dir
    for value in values_in(args):
        if value in paths:
            paths.remove(value)
    early_config.stash[_PARSER] = parser
    yield
    given = {word.partition("=")[0] for word in args}
    add_options(early_config, parser, FLAGS if given & {"-h", "--help"} else given)


def pytest_configure(config: pytest.Config) -> None:
    if option(config, "seed") is None:
        given = getattr(config, "workerinput", {}).get("venue_seed")
        set_option(config, "seed", random.SystemRandom().randrange(1_000_000) if given is None else given)
    config.pluginmanager.register(SessionVerdict())


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node: Any) -> None:
    node.workerinput["venue_seed"] = option(node.config, "seed")


def pytest_report_header(config: pytest.Config) -> str | None:
    if "venuecheck.properties" in config.args and not _names_a_venue(config):
        return "venuecheck: no --venue, so unless a config or fixture names one, the reference is checked"
    return None


def pytest_itemcollected(item: pytest.Item) -> None:
    if isinstance(item, pytest.Function) and hasattr(item.cls, "venuecheck_target"):
        item.fixturenames = [*item.fixturenames, "_venuecheck_machine_target"]


def pytest_collection_finish(session: pytest.Session) -> None:
    config = session.config
    if parser := config.stash.get(_PARSER, None):
        add_options(config, parser, FLAGS)
    add_attributes(config)
    if option(config, "update-baseline") and all(item.name != "test_whole_run" for item in session.items):
        raise pytest.UsageError("--update-baseline needs the test test_whole_run, which is not selected.")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "venuecheck_property" in metafunc.fixturenames:
        from venuecheck.pytest_plugin.results import property_ids

        metafunc.parametrize("venuecheck_property", property_ids(metafunc.config))
    if "venuecheck_case" in metafunc.fixturenames:
        from venuecheck.pytest_plugin.results import case_parameters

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
    from venuecheck.pytest_plugin.cases import CaseFile, is_case

    return CaseFile.from_parent(parent, path=file_path) if corpus or is_case(file_path, config) else None


def _names_a_venue(config: pytest.Config) -> bool:
    return any(option(config, name) for name in ("address", "config", "corpus", "fault", "spec"))


@pytest.fixture(scope="session")
def venuecheck_venue(pytestconfig: pytest.Config) -> str | None:
    """The venue's address. Override it in conftest.py to start an engine of your own."""
    venue: str | None = option(pytestconfig, "address")
    return venue


@pytest.fixture
def _venuecheck_machine_target(venuecheck_venue: str | None, request: pytest.FixtureRequest) -> None:
    """Tells the TestCase of a state machine which venue the options and the fixture name."""
    from venuecheck.pytest_plugin.results import target_of

    request.instance.venuecheck_target = target_of(request.config, venuecheck_venue)


@pytest.fixture(scope="session")
def venuecheck_results(
    venuecheck_venue: str | None, request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Results:
    from venuecheck.pytest_plugin.results import Results

    folder = tmp_path_factory.getbasetemp()
    return Results(
        request.session, venuecheck_venue, folder.parent if hasattr(request.config, "workerinput") else folder
    )
