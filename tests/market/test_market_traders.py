"""Users' own algorithms, in Python and in Spiranda."""

import sys

import pytest

from venuecheck.adapters.market.simulator import Simulator
from venuecheck.adapters.venue import Venue
from venuecheck.config.target import Target
from venuecheck.execution.jobs import Job
from venuecheck.fix.errors import CheckError
from venuecheck.models.market import events
from venuecheck.properties.market.suite import MarketSuite
from venuecheck.strategies.machine import generate
from venuecheck.strategies.market import steps as s
from venuecheck.strategies.market.layout import layout_of

HEAD = "proc maker with limit alpha spread turns limits markets cancels =\n"


@pytest.fixture(autouse=True)
def forget_modules(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("own_traders", None)


@pytest.fixture
def simulator_of(configured, tmp_path):
    def simulator(name, text):
        (tmp_path / ("own.spi" if name.endswith(".spi") else "own_traders.py")).write_text(text)
        return Simulator(configured(f'[limits]\nreply_seconds = 1\n[market]\nmakers = ["{name}"]'))

    return simulator


def test_the_traders_in_spiranda_do_all_that_those_in_python_do(delayed, examples):
    in_spiranda = Simulator(Target(config=examples / "spiranda.toml").settings())
    panics = 0
    for scenario in generate(delayed.source(), seed=3, examples=25):
        layout = layout_of(scenario)
        recording = delayed.simulator.run(layout)
        assert in_spiranda.run(layout) == recording
        turns = (e for e in recording.events if isinstance(e, events.Acted) and e.trader in layout.limits)
        panics += sum(turn.actions[-1].price is None for turn in turns)
    assert panics > 20


def test_the_careful_example_keeps_its_limit_up_to_the_delay_that_it_allows_for(configured, examples):
    sys.path.append(str(examples))
    suite = MarketSuite(
        Venue(configured('[market]\nmakers = ["careful:Careful", "built-in"]\nlimit_delay = 9'), sessions=0)
    )

    def breaches(algorithm, ms):
        steps = (s.Maker(limit=1, algorithm=algorithm), s.Fundamental(), s.Delay(ms=ms))
        return bool(suite.judge(suite.play(steps, 1)).violations)

    assert [breaches(0, ms) for ms in (1, 3, 5, 9)] == [False, False, False, True]
    assert breaches(1, 5)


def test_one_algorithm_does_not_hide_the_breach_of_another(configured):
    text = '[market]\nmakers = ["built-in", "venuecheck.market:MarketMaker"]\nlimit_delay = 1'
    suite = MarketSuite(Venue(configured(text), sessions=0))
    steps = (s.Maker(), s.Maker(algorithm=1), s.Fundamental(lots=10), s.Delay())
    found = {violation.key() for violation in suite.judge(suite.play(steps, 1)).violations}
    assert found >= {("market.inventory-within-limits", name) for name in suite.market.makers}


def test_what_a_process_sends_after_a_delay_goes_in_the_next_whole_ms(simulator_of):
    simulator = simulator_of(
        "own.spi", HEAD + "? turns(_); delay@2.5; ! limits(1, 999); delay@20; ! cancels()"
    )
    recording = simulator.run(layout_of((s.Maker(start=4, every=10),)))
    assert [(type(e), e.time) for e in recording.events if not isinstance(e, events.Acted)] == [
        *((events.Entered, 7), (events.Withdrawn, 27))
    ]


def test_the_schedule_makes_the_choices_of_a_process(simulator_of):
    simulator = simulator_of("own.spi", HEAD + "? turns(_); (! limits(1, 998) or ! limits(1, 999))")
    bids = [simulator.run(layout_of((s.Maker(), s.Schedule(seed)))).quotes[0].bid for seed in [*range(8)] * 2]
    assert (set(bids), bids[:8]) == ({998, 999}, bids[8:])


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (
            "return Fraction(1, view.time)",
            r"as M1, at 0 ms, holding 0: it raised ZeroDiv.*\(own_traders.py, line 6\)",
        ),
        ("raise SystemExit(3)", "it raised SystemExit: 3"),
        ("return Order(1)", "must return a list of Order and CancelAll, not Order"),
        ("return [(1, 999)]", r"only Order and CancelAll, not \(1, 999\)"),
        ("return [Order(1, view.mid + Fraction(1, 2))]", "price must be a whole number from 1 .* not 2001/2"),
        ("return [Order(float('nan'))]", "lots must be a whole number"),
        ("return [Order('1')]", "lots must be a whole number"),
        ("return [Order(1, -5)]", "price must be a whole number"),
        ("return [Order(1, after=-1)]", "after must be a whole number from 0"),
        ("while True: yield Order(1)", "more than the limit of 20 messages"),
        ("__import__('time').sleep(60)", r"no answer within 1 s \(own_traders.py, line 6\)"),
    ],
)
def test_a_slip_in_a_python_trader_is_an_error_with_its_place(simulator_of, body, said):
    imports = "from fractions import Fraction\nfrom venuecheck.market import Order\n"
    text = f"{imports}class Own:\n def __init__(self, *terms): pass\n def act(self, view):\n  {body}"
    with pytest.raises(CheckError, match=said):
        simulator_of("own_traders:Own", text).run(layout_of((s.Maker(),)))


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("own_traders", "", "market.makers: 'own_traders' names no algorithm"),
        ("own_traders:make", "def make(): pass", r"takes \(limit, alpha, spread\)"),
        (
            "own_traders:make",
            "def make(*terms): return 7",
            "on being made: it gave 7, which has no method act",
        ),
        ("other.spi", "", "other.spi: the program does not exist"),
        ("own.spi", "proc main = Zero", "there is no proc 'maker'"),
        ("own.spi", HEAD + '! markets("all")', r"own.spi:1:"),
        ("own.spi", HEAD + "? turns(_); ! markets(1 / alpha)", r"(?s)at 0 ms.*own.spi:2:.*division by zero"),
        ("own.spi", HEAD + "? turns(_); ! limits(1, 999.5)", "price must be a whole number"),
    ],
)
def test_an_algorithm_that_does_not_fit_is_an_error(simulator_of, name, text, said):
    with pytest.raises(CheckError, match=said):
        simulator_of(name, text).run(layout_of((s.Maker(),)))


def test_a_trader_that_raises_ends_the_suite_with_an_error_and_no_finding(configured, tmp_path):
    (tmp_path / "own_traders.py").write_text("def make(lots, price):\n    raise KeyError('desk')")
    outcome = Job(
        suite=MarketSuite, settings=configured('[market]\nfundamentals = ["own_traders:make"]')
    ).run()
    assert outcome.findings == []
    assert "KeyError: 'desk' (own_traders.py, line 2)" in outcome.errors[0]
