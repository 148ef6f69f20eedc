"""What the fuzzer keeps, and what it makes of it."""

from collections import Counter
from random import Random

import pytest

from venuecheck.adapters.venue import Venue
from venuecheck.config.target import Target
from venuecheck.fuzzing.mutation import Mutator
from venuecheck.fuzzing.novelty import Reach, reach_of
from venuecheck.fuzzing.scenario_pool import CAPACITY, ScenarioPool
from venuecheck.fuzzing.step_pool import StepPool
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.search.judging import ScenarioRunner
from venuecheck.search.known_faults import KnownFaults
from venuecheck.strategies.machine import generate
from venuecheck.strategies.session import SessionMachine
from venuecheck.strategies.session_steps import Heartbeat, Logout, Order, Recover
from venuecheck.strategies.stress_steps import stress_step

GAP = Heartbeat(skip=2)


@pytest.fixture
def pool():
    return ScenarioPool(Random(1), lambda step: None)


@pytest.fixture
def offer(pool):
    with Venue(Target(venue="reference:session").settings(), sessions=1) as venue:
        suite = SessionSuite(venue)
        suite.prepare()
        player = ScenarioRunner(suite, Counter())
        yield lambda *steps: pool.offer(steps, reach_of(player.play(steps, patiently=True)))


def test_a_scenario_is_kept_once(offer):
    assert offer(Order(), GAP) == (Order(), GAP)
    assert offer(Order(), GAP) is None


def test_a_known_step_is_new_in_another_state(offer):
    offer(Order(), GAP, Heartbeat())
    offer(GAP, Recover(how="first"), Order(), Order())

    assert offer(GAP, Recover(how="first"), Heartbeat())


def test_the_steps_after_the_last_new_thing_are_dropped(pool):
    assert pool.offer((Order(), GAP, Logout()), Reach({7: 2}, {})) == (Order(), GAP)


def test_the_way_to_a_state_is_the_shortest_that_was_seen(pool):
    pool.offer((Order(), Order(), GAP), Reach({}, {5: 3}))
    pool.offer((GAP, Logout()), Reach({}, {5: 1}))
    pool.offer((), Reach({}, {6: 2}))  # as another worker tells of a run that it cut short

    assert {pool.path() for _ in range(20)} == {(GAP,)}


def test_a_full_pool_takes_new_scenarios_and_does_not_grow(pool):
    for number in range(3 * CAPACITY):
        assert pool.offer((Order(skip=number),), Reach({number: 1}, {number: 1}))

    assert len(pool) == CAPACITY and pool.reached == 3 * CAPACITY
    assert any(pool.parent()[0].skip > 2 * CAPACITY for _ in range(50))


def test_mutations_are_new_and_within_bounds(pool):
    rng, step_pool = Random(2), StepPool(Random(3))
    sources = list(generate(SessionMachine, seed=1, examples=30))
    for number, scenario in enumerate(sources):
        step_pool.add(scenario)
        pool.offer(scenario, Reach({number: len(scenario)}, {number: len(scenario)}))
    mutator = Mutator(rng, pool, step_pool, 40)

    for make in (mutator.onward, mutator.walk, mutator.tour, mutator.mutant):
        made = {make() for _ in range(100)}
        assert len(made - set(sources)) > 70
        assert max(map(len, made)) <= 40
    assert all(any(step.stressful for step in mutator.stressed(stress_step)) for _ in range(20))


def test_only_the_steps_that_complete_a_known_fault_are_avoided():
    known = KnownFaults()
    known.patterns = {(GAP.shape(), Logout().shape()): "first", (Logout().shape(), Order().shape()): "second"}

    # The Logout goes, so the order after it is harmless.
    assert known.triggers((Order(), GAP, Logout(), Order(), Logout())) == {2: "first", 4: "first"}
