"""The state machines, as strategies and as tests of a venue."""

import socket
import subprocess
import sys
from collections import Counter
from pathlib import Path
from random import Random

import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st
from hypothesis.database import InMemoryExampleDatabase
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

import venuecheck
from venuecheck import strategies
from venuecheck.adapters import references
from venuecheck.strategies.machine import Drawn, generate, shrink_draws, stream
from venuecheck.strategies.steps import STEP_TYPES
from venuecheck.strategies.trading import steps as s

FRESH = settings(database=None, max_examples=2000, deadline=None, phases=[Phase.generate, Phase.shrink])
SAMPLE = Path(references.__file__).with_name("sample.ipl")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(machine, **given):
    machine.TestCase.settings = settings(**{"database": None, "derandomize": True, **given})
    machine.TestCase().runTest()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("scenarios", "kind", "most"),
    [
        (strategies.order_scenarios, "cancel", 2),
        (strategies.market_data_scenarios, "unsubscribe", 2),
        (strategies.session_scenarios, "gap-fill", 1),
    ],
)
def test_hypothesis_finds_the_smallest_scenario_with_a_step(scenarios, kind, most, seed):
    def has_it(steps):
        return any(step.kind == kind for step in steps)

    assert len(find(scenarios(), has_it, settings=FRESH, random=Random(seed))) <= most


def test_the_machines_use_every_kind_of_trading_step():
    machines = strategies.OrderMachine, strategies.MatchingMachine, strategies.MarketDataMachine
    used = {step.kind for one in machines for steps in generate(one, seed=1, examples=60) for step in steps}

    assert used == {kind for kind, step in STEP_TYPES.items() if issubclass(step, s.TradingStep)} - {"jump"}


def test_a_machine_keeps_to_the_features_that_it_is_given():
    scenarios = generate(strategies.matching_scenarios(["ioc"]), seed=1, examples=60)

    assert {name for steps in scenarios for step in steps for name in step.features()} == {"ioc"}


@pytest.mark.parametrize(("features", "words"), [(["iok"], "no feature 'iok'"), ("ioc", "must be a list")])
def test_an_unknown_feature_is_refused(features, words):
    with pytest.raises(venuecheck.CheckError, match=words):
        strategies.matching_scenarios(features)


def test_scenarios_can_be_drawn_in_a_list_and_in_another_machine():
    drawn = []

    class Outer(RuleBasedStateMachine):
        @rule(many=st.lists(strategies.order_scenarios(), min_size=2, max_size=2), me=st.runner())
        def draw(self, many, me):
            drawn.append(me is self and len(many) == 2)

    run_state_machine_as_test(Outer, settings=settings(database=None, max_examples=3, stateful_step_count=2))

    assert drawn and all(drawn)


def test_hypothesis_shrinks_a_scenario_of_a_run_within_its_tries():
    def fails(steps):
        tried.append(steps)
        return any(step.kind == "cancel" for step in steps)

    tried = []
    start = next(
        one
        for one in stream(strategies.OrderMachine, seed=1, examples=50)
        if isinstance(one, Drawn) and len(one) > 10 and fails(one)
    )
    tried.clear()
    shrink_draws(start, fails, tries=30)

    assert len(tried) <= 30
    assert min(len(steps) for steps in tried[:] if fails(steps)) < len(start) / 2


def test_a_test_case_reports_the_shortest_steps_and_replays_them_from_the_database():
    played = []

    class Faulty(strategies.OrderMachine):
        fault = "cancel-forgets-fills"

        def check_result(self, result):
            played.append(result)
            super().check_result(result)

    database = InMemoryExampleDatabase()
    with pytest.raises(venuecheck.Violated) as failure:
        run(Faulty, database=database, derandomize=False)
    played.clear()
    with pytest.raises(venuecheck.Violated):
        run(Faulty, database=database, derandomize=False)

    assert len(failure.value.result.steps) == 2
    assert played[0].violations


def test_on_a_real_venue_only_our_own_shrinker_runs(serve):
    checked = Counter()

    class Remote(strategies.SessionMachine):
        venue = serve("--fault", "resend-without-poss-dup")

        def check_result(self, result):
            checked[bool(result.violations)] += 1
            result.check()

    with pytest.raises(venuecheck.Violated) as failure:
        run(Remote)

    assert checked[True] <= 3 and len(failure.value.result.steps) <= 2


@pytest.mark.parametrize(
    ("base", "named", "rule_id"),
    [
        (strategies.MarketDataMachine, {}, "market-data.snapshot-matches-orders"),
        (strategies.DarkPoolMachine, {"venue": "reference:dark-pool"}, "orders.cum-qty"),
        (strategies.SpecMachine, {"spec": SAMPLE}, "spec."),
    ],
)
def test_each_machine_passes_on_its_reference(base, named, rule_id):
    exercised = Counter()

    def check_result(self, result):
        exercised.update(result.exercised)
        result.check()

    run(type("Mine", (base,), {**named, "check_result": check_result}), max_examples=10)

    assert any(name.startswith(rule_id) for name in exercised)


def test_a_slow_venue_does_not_overrun_the_deadline_of_find(tmp_path):
    (tmp_path / "venuecheck.toml").write_text("[trading]\nsettle = 0.3\n")

    with venuecheck.connect("reference") as venue:
        found = find(
            st.booleans(),
            lambda sell: not venue.play([s.Place(sell=sell)]).violations,
            settings=settings(database=None, deadline=200),
        )

    assert found is False


def test_a_machine_that_plays_nothing_does_not_pass():
    class Forgetful(strategies.OrderMachine):
        def teardown(self):
            pass

    with pytest.raises(venuecheck.CheckError, match="played nothing"):
        run(Forgetful, max_examples=2)


@pytest.mark.parametrize("way", ["option", "fixture", "config", "function"])
def test_a_machine_fails_against_a_closed_port(tmp_path, way):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        test = "TestIt = SessionMachine.TestCase\n"
        if way == "fixture":
            test += f"@pytest.fixture(scope='session')\ndef venuecheck_venue():\n    return {address!r}\n"
        elif way == "function":
            test = "def test_it():\n    stateful.run_state_machine_as_test(SessionMachine)\n"
        if way in ("config", "function"):
            (tmp_path / "venuecheck.toml").write_text(f'venue = "{address}"\n')
        imports = "import pytest\nfrom hypothesis import stateful\nfrom venuecheck.strategies import *\n"
        (tmp_path / "test_it.py").write_text(imports + test)
        command = [sys.executable, "-m", "pytest", "-q", *["--venue", address] * (way == "option")]
        done = subprocess.run(command, capture_output=True, text=True)

    assert done.returncode == 1 and "Cannot connect" in done.stdout, done.stdout


@settings(FRESH, max_examples=15, derandomize=True)
@given(steps=strategies.order_scenarios())
def test_each_step_has_a_kind_and_follows_the_order_that_it_names(steps):
    placed = set()
    for step in steps:
        assert STEP_TYPES[step.kind] is type(step)
        if step.kind == "place":
            placed.add(step.order)
        elif step.kind in ("cancel", "replace", "ask-status"):
            assert step.order in placed and not getattr(step, "race", "")
