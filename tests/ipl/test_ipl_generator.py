from fractions import Fraction
from itertools import islice
from pathlib import Path

import pytest

from venuecheck.models.ipl.declarations import load_spec, read_spec
from venuecheck.strategies.ipl.explorer import Explorer
from venuecheck.strategies.ipl.playing import played

EXAMPLE = load_spec(Path(__file__).parents[2] / "examples/stop_spread/venue.ipl")


def scenarios_of(spec, count, seed=1):
    return list(islice(Explorer(spec, untimely=spec.events).scenarios(seed), count))


def outcomes_of(spec, count):
    return [outcome for steps in scenarios_of(spec, count) for _, outcome in played(spec, steps)]


@pytest.fixture(scope="module")
def outcomes():
    return outcomes_of(EXAMPLE, 150)


@pytest.mark.parametrize(
    "members",
    [
        "req Price valid when it * 4 - 7 == 123456.2",
        "req Price req StopPx validate { this.Price > 70000 && this.StopPx == this.Price + 0.03 }",
        'req Account valid when it in ["DESK-7", "DESK-9"]',
        "req Account valid when strLen(it) == 17",
        "req ExecInst valid when it == {| Held, AllOrNone, NoCross |}",
        "req ExpireTime valid when it == UTCTimestamp(2031, 5, 6, 7, 8, 9, None)",
        "req Parties valid when it.NoPartyIDs == 5",
        "opt MinQty req OrderQtyData.OrderQty valid when it > 5000 "
        "validate { case this.MinQty {Some least: least * 2 == this.OrderQtyData.OrderQty} {None: false} }",
    ],
)
def test_a_message_is_built_from_conditions_that_chance_would_not_meet(members):
    spec = read_spec(f"import FIX_4_4 message NewOrderSingle {{ {members} }}")
    rulings = [outcome.ruling for outcome in outcomes_of(spec, 10)]
    assert rulings.count("valid") >= 10
    assert {"invalid", "invalidfield"} & set(rulings)


def test_each_condition_is_broken_while_all_others_hold(outcomes):
    broken = [
        [point for point, holds in outcome.frame.trail if point.kind == "condition" and not holds]
        for outcome in outcomes
    ]
    conditions = {condition.point for condition in EXAMPLE.events["NewOrderSingle"].conditions}
    assert conditions <= {points[0] for points in broken if len(points) == 1}


@pytest.mark.parametrize(
    ("field", "values"),
    [("OrderQtyData.OrderQty", "0 1 10000 10001"), ("Price", "0 0.01"), ("MaxSpread", "0 0.01 0.25 0.26")],
)
def test_both_sides_of_a_boundary_are_tried(outcomes, field, values):
    assert set(map(Fraction, values.split())) <= {outcome.fields.get(field) for outcome in outcomes}


def test_the_declared_flows_come_first():
    first = [[outcome for _, outcome in played(EXAMPLE, steps)] for steps in scenarios_of(EXAMPLE, 2)]
    assert [tuple(outcome.event for outcome in steps) for steps in first] == [f.events for f in EXAMPLE.flows]
    assert {outcome.ruling for steps in first for outcome in steps} == {"valid"}


def test_only_the_numbers_of_an_action_have_stand_ins():
    quote = next(step for steps in scenarios_of(EXAMPLE, 1) for step in steps if step.event == "quote")
    order = scenarios_of(EXAMPLE, 1)[0][0]
    assert [step.moves for step in quote.stand_ins()] == [
        {name: top} for name in ("bid", "ask") for top in (True, False)
    ]
    assert (order.event, list(order.stand_ins())) == ("NewOrderSingle", [])


def test_a_long_flow_is_found_among_dead_ends():
    spec = read_spec(f"""import FIX_4_4
        enum Door {{ Left Right }}
        internal state {{ safe : Door lost : bool }}
        action pass {{ door : Door validate {{ !state.lost }} }}
        receive (p : pass) {{
          state.lost = p.door != state.safe
          state.safe = if p.door == Left then Right else Left
        }}
        messageFlows {{ Maze {{ template [{"pass, " * 25}] }} }}""")
    assert [outcome.ruling for outcome in outcomes_of(spec, 1)] == ["valid"] * 25


def test_a_seed_fixes_the_scenarios():
    assert scenarios_of(EXAMPLE, 15) == scenarios_of(EXAMPLE, 15) != scenarios_of(EXAMPLE, 15, seed=2)


def test_the_scenarios_end_when_there_are_no_more():
    assert len(scenarios_of(read_spec("import FIX_4_4 action tick {}"), 1000)) == 1
