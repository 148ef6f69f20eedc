import importlib
import sys
import threading
from copy import copy
from functools import partial
from itertools import tee
from pathlib import Path

import pytest

from venuecheck import catalog
from venuecheck.config.target import Target
from venuecheck.corpus.files import Case
from venuecheck.execution import jobs
from venuecheck.properties.spec.suite import SpecSuite
from venuecheck.strategies.ipl.steps import SpecStep
from venuecheck.strategies.machine import Enumeration, stream

EXAMPLE = Path(__file__).parents[2] / "examples/stop_spread"

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(EXAMPLE)
    example = importlib.import_module("server")
for name in ("server", "faults", "venue"):
    del sys.modules[name]


@pytest.fixture
def start():
    servers = []

    def start(fault=None):
        servers.append(server := example.Server(0, fault))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        return f"tcp://127.0.0.1:{server.server_address[1]}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_the_venue_passes_with_every_branch_taken(in_process, start):
    config = EXAMPLE / "venuecheck.toml"
    result = in_process(
        "run",
        "--suite=spec",
        "--config",
        config,
        "--venue",
        start(),
        "--corpus=.",
        "--examples=100",
        "--seed=1",
    )
    assert result.status == 0
    assert {row["status"] for row in result.report["properties"]} == {"passed"}
    assert "24 of 24 branches taken, 2 of 2 flows completed" in result.out
    assert "Never" not in result.out


@pytest.fixture(scope="module")
def shared_source():
    """The scenarios depend on the file and the seed, not on the venue, so all faults share them."""
    source, made = SpecSuite.source, {}

    def scenarios(suite, seed):
        if seed not in made:
            (made[seed],) = tee(stream(source(suite), seed=seed, examples=suite.examples), 1)
        return copy(made[seed])

    return lambda suite: Enumeration(partial(scenarios, suite))


@pytest.mark.parametrize("fault", example.FAULTS)
def test_a_fault_is_caught_and_shrunk(fault, start, tmp_path, shared_source, monkeypatch):
    monkeypatch.setattr(SpecSuite, "source", shared_source)
    breaks = example.FAULTS[fault].breaks
    settings = Target(config=EXAMPLE / "venuecheck.toml", venue=start(fault), corpus=tmp_path).settings()
    findings = jobs.plan(settings, catalog.suites_in(["spec"]), seed=1, only=[breaks])[0].run().findings
    assert {finding.property.id for finding in findings} == {breaks}
    assert max(len(finding.scenario) for finding in findings) <= 4


@pytest.mark.parametrize(
    ("order", "first_quote", "second_quote", "price"),
    [
        ("Side=1 OrdType=1", "bid~=102 ask~=102.01", "bid~=100 ask~=100.25", "$state.bid"),
        ("Side=2 OrdType=2 Price?=100", "bid~=99 ask~=100", "bid~=110 ask~=111", "$state.ask"),
    ],
)
def test_a_quote_that_only_moves_the_price_is_shrunk_away(
    order, first_quote, second_quote, price, start, tmp_path
):
    lines = [
        f"quote {first_quote}",
        "NewOrderSingle ClOrdID=$id1 Instrument.Symbol=ACME TransactTime=$now "
        f"OrderQtyData.OrderQty=100 {order}",
        f"fill price~={price} quantity~=50",
        f"quote {second_quote}",
        f"fill price~={price} quantity~=$state.LeavesQty",
    ]
    steps = tuple(SpecStep(event, tuple(words)) for event, *words in map(str.split, lines))
    venue = start("average-is-last-price")
    settings = Target(config=EXAMPLE / "venuecheck.toml", venue=venue, corpus=tmp_path).settings()
    case = Case("spec", "spec.reply-matches", steps)
    job = jobs.Job(suite=SpecSuite, settings=settings, examples=0, cases=(case,), shrink_cases=True)
    assert [len(finding.scenario) for finding in job.run().findings] == [4]


def test_an_action_without_a_hook_is_skipped_with_the_reason(in_process, start):
    spec = EXAMPLE / "venue.ipl"
    result = in_process(
        "run", "--suite=spec", "--spec", spec, "--venue", start(), "--examples=10", "--seed=1"
    )
    assert result.status == 0
    assert "The action 'fill' was skipped, since it has no hook" in result.out
    assert "Never completed: line 16, flow TriggerThenTrade" in result.out


def test_the_reset_hook_is_called_around_each_scenario(in_process, start, tmp_path):
    (tmp_path / "venuecheck.toml").write_text('[ipl]\nreset = "mine:reset"')
    (tmp_path / "mine.py").write_text(
        "def reset(action): print(action.name, action.session, action.state['Side'])"
    )
    result = in_process(
        "run", "--suite=spec", "--spec", EXAMPLE / "venue.ipl", "--venue", start(), "--examples=3"
    )
    assert result.out.count("reset CLIENT Buy") == 2 * result.report["stats"]["scenarios"] > 0


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ('qoute = "math:sqrt"', "has no action 'qoute'. Did you mean 'quote'?"),
        ('quote = "math:sqrt"', "The hook for 'quote' raised TypeError"),
    ],
)
def test_a_wrong_hook_ends_the_check(in_process, start, tmp_path, line, error):
    (tmp_path / "venuecheck.toml").write_text(f"[ipl.actions]\n{line}")
    result = in_process(
        "run", "--suite=spec", "--spec", EXAMPLE / "venue.ipl", "--venue", start(), "--examples=5"
    )
    assert result.status == 2
    assert error in result.err
