"""What the simulated part of the suite finds, and how it shows it."""

from dataclasses import fields
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from venuecheck.adapters.market.config import Market
from venuecheck.adapters.market.player import MarketRun
from venuecheck.adapters.market.translation import order_events
from venuecheck.adapters.venue import Venue
from venuecheck.corpus.files import load_case
from venuecheck.execution.jobs import Job
from venuecheck.history.tracker import History
from venuecheck.models.market.events import Traded
from venuecheck.properties.market.hot_potato import Window
from venuecheck.properties.market.suite import MarketSuite
from venuecheck.strategies.market import steps as s
from venuecheck.strategies.market.layout import layout_of
from venuecheck.strategies.trading.steps import Place

BREACH, POTATO = "market.inventory-within-limits", "market.no-hot-potato"

_NUMBERS = st.integers(-2, 12) | st.integers()
_WILD = {"alpha": st.decimals(allow_nan=False, allow_infinity=False), "buy": st.booleans()}
_WILD |= {"ticks": st.none() | _NUMBERS, "path": st.sampled_from(("limit", "market", "feed"))}
ANY_STEP = st.just(Place()) | st.one_of(
    st.builds(kind, **{field.name: _WILD.get(field.name, _NUMBERS) for field in fields(kind)})
    for kind in (s.Maker, s.Fundamental, s.Delay, s.Throttle, s.Schedule)
)


def broken(suite, *steps):
    return [violation.property.id for violation in suite.judge(suite.play(steps, 1)).violations]


def test_with_no_delay_every_property_is_exercised_and_holds(configured):
    outcome = Job(suite=MarketSuite, settings=configured(""), seed=2).run()
    assert (outcome.findings, outcome.errors, outcome.notices) == ([], [], [])
    assert all(outcome.exercised[rule.id] > 100 for rule in MarketSuite.properties)


def test_with_delays_both_are_found_shrunk_reported_and_replayed(venuecheck, tmp_path):
    words = (
        "--venue",
        "reference:delayed",
        "--only",
        f"{BREACH},{POTATO}",
        "--seed",
        1,
        "--html",
        "page.html",
    )
    result = venuecheck("run", *words)

    cases = {one["property"]: tmp_path / one["case"] for one in result.report["findings"]}
    assert {name: load_case(path).scenario for name, path in cases.items()} == {
        BREACH: (s.Maker(), s.Fundamental(), s.Delay(ms=1)),
        POTATO: (s.Maker(), s.Maker(), s.Fundamental(), s.Delay(ms=2)),
    }
    for text in (result.out, (tmp_path / "page.html").read_text(), str(result.report)):
        assert "S1 sells 1 to M1 at 999: M1 holds 4 (order of 3 ms)" in text
        assert "13 of the 14 lots traded from 6 to 15 ms passed among M1 and M2" in text
    replayed = venuecheck("replay", "--venue", "reference:delayed", *cases.values())
    assert (result.status, replayed.status, replayed.broken) == (1, 1, {BREACH, POTATO})


def test_a_case_gets_no_more_delay_than_the_config_allows_and_says_so(configured, examples):
    case = load_case(examples / "sell-off.json")
    outcome = Job(suite=MarketSuite, settings=configured(""), examples=0, cases=(case,)).run()
    assert outcome.findings == []
    assert "reference:delayed" in outcome.notices[0]


def test_where_some_delay_is_allowed_the_notice_says_how_much(configured):
    suite = MarketSuite(Venue(configured("[market]\nfeed_delay = 4"), sessions=0))
    suite.play((s.Maker(), s.Delay("feed", 5)), 1)
    [notice] = suite.notices
    assert notice.endswith("(quotes 4 ms late). Allow more under [market].")


def test_a_limited_rate_alone_breaks_a_limit(delayed):
    assert BREACH in broken(delayed, s.Maker(), s.Fundamental(), s.Throttle(2))
    assert broken(delayed, s.Maker(), s.Fundamental(), s.Throttle(3)) == []


@settings(max_examples=40, deadline=None)
@given(steps=st.lists(ANY_STEP, max_size=16))
def test_any_steps_can_be_played_and_break_nothing_without_their_delays(delayed, steps):
    assert set(broken(delayed, *steps)) <= {BREACH, POTATO}
    assert broken(delayed, *(step for step in steps if not isinstance(step, s.Delay | s.Throttle))) == []


@settings(max_examples=25, deadline=None)
@given(ANY_STEP, st.randoms(use_true_random=True))
def test_simplifying_a_step_comes_to_an_end(step, rng):
    seen = {step}
    while simpler := list(step.simpler()):
        step = rng.choice(simpler)
        assert step not in seen
        seen.add(step)


def test_traders_beyond_the_limit_stay_away():
    assert len(layout_of((s.Maker(),) * 100).traders) == s.MAX_TRADERS


@pytest.mark.parametrize(
    ("trades", "changes", "start"),
    [
        ("0 A B 6, 29 B A 6", {}, 0),
        ("0 A B 6, 30 B A 6", {}, None),
        ("0 A B 6, 5 B A 5", {}, None),
        ("0 A B 6, 5 C A 6", {}, None),  # three limits
        ("0 A B 6, 5 B A 5", {"potato_turnover": Decimal("1.5")}, 0),
        ("0 A B 6, 1 A x 1, 5 B A 6", {}, 0),
        ("0 A B 6, 1 A x 2, 5 B A 6", {}, None),
        ("0 A B 6, 1 x A 2, 5 B A 6", {}, None),
        ("0 A x 9, 1 A B 6, 5 B A 6", {}, 1),
        ("0 A B 6, 1 x y 12, 5 B A 6", {}, 0),
        ("0 A B 6, 1 x y 13, 5 B A 6", {}, None),
    ],
)
def test_an_episode_is_quick_heavy_mostly_among_market_makers_and_leaves_little(trades, changes, start):
    window = Window(dict.fromkeys("ABC", 3), Market(**changes))
    for time, buyer, seller, lots in map(str.split, trades.split(",")):
        window.add(Traded(int(time), buyer, seller, int(lots), 1000, True, (0, 0), {}))
    episode = window.episode()
    assert (episode and episode.start) == start


def test_the_plot_of_a_sell_off_has_a_pause_only_with_delays(venuecheck, examples, tmp_path):
    result = venuecheck("plot", examples / "sell-off.json")

    prompt, late = result.out.splitlines()[:2]
    assert prompt == "Without delay: Breaks no property."
    assert all(words in late for words in (BREACH, POTATO, "Pauses at 40 ms"))
    before, after = (tmp_path / "market.html").read_text().split("With delays")
    for title in ("Inventories, in lots", "Price, in ticks", "Queue lengths"):
        assert title in before and title in after
    assert "stop-logic pause" in after and "stop-logic pause" not in before


def test_the_order_history_of_a_market_gives_each_trader_the_inventory_of_its_account(delayed, examples):
    trace = delayed.play(load_case(examples / "sell-off.json").scenario, 1)
    [run] = (event.data for event in trace.events if isinstance(getattr(event, "data", None), MarketRun))
    history = History()
    for event in order_events(run.events, {}):
        history.add(event)

    held = {
        name: sum(order.filled if order.terms.buy else -order.filled for order in tracker.orders.values())
        for name, tracker in history.trackers.items()
    }
    last = [event for event in run.events if isinstance(event, Traded)][-1]
    assert held == {name: account.lots for name, account in last.accounts.items()} and any(held.values())
