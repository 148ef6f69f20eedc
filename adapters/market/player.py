"""Plays a simulated market, and writes it as a trace: a line for each step, and then what happened."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import NamedTuple

from venuecheck.adapters.market.config import BUILT_IN, Market
from venuecheck.adapters.market.simulator import Simulator
from venuecheck.adapters.playing import Player
from venuecheck.fix.trace import Note, StepBegan, Trace
from venuecheck.models.market import events
from venuecheck.models.market.queues import Delays
from venuecheck.models.market.trading import OPENING_PRICE, Action, CancelAll
from venuecheck.strategies.market import steps as s
from venuecheck.strategies.market.layout import Layout
from venuecheck.strategies.steps import Scenario, Step

_PATHS = {"limit": "Limit orders and cancels", "market": "Market orders", "feed": "Quotes"}
_OPENING = f"The book opens empty, at {OPENING_PRICE}. A turn that repeats the one before is not shown."


class MarketRun(NamedTuple):
    """The data of the note that opens the market. The notes that follow show only some of its events."""

    layout: Layout
    events: Sequence[events.Event]


class MarketPlayer(Player):
    """Each step only describes a part of the market, which runs once they all have."""

    def __init__(self, simulator: Simulator, layout: Layout) -> None:
        self._simulator, self._layout = simulator, layout

    def open(self, scenario: Scenario, cleanup: ExitStack) -> None:
        self.trace = Trace()

    def begin_step(self, index: int) -> None:
        self._name = self._layout.names.get(index)  # of the trader that the step adds, if it adds one
        self.trace.events.append(StepBegan(0, index))

    def play(self, step: Step) -> None:
        name, layout, market = self._name, self._layout, self._simulator.market
        text = trader_in_words(name, layout.traders[name], market) if name else _condition(step, layout)
        self.trace.events.append(Note(0, text))

    def close(self) -> None:
        self.recording = self._simulator.run(self._layout)
        run = MarketRun(self._layout, self.recording.events)
        self.trace.events += [Note(0, _OPENING, run), *_lines(run.events, run.layout)]


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def delays_in_words(delays: Delays) -> str:
    each = {"limit orders": delays.limit, "market orders": delays.market, "quotes": delays.feed}
    words = [f"{name} {ms} ms late" for name, ms in each.items() if ms]
    words += [f"{counted(delays.rate, 'message')} a ms"] if delays.rate else []
    return ", ".join(words) or "no delay"


def trader_in_words(name: str, step: s.Maker | s.Fundamental, market: Market) -> str:
    algorithm = market.algorithm_of(step)
    who = name if algorithm == BUILT_IN else f"{name} ({algorithm})"
    when = f"every {step.every} ms" + (f" from {step.start} ms" if step.start else "")
    if isinstance(step, s.Maker):
        terms = f"limit {step.limit}, alpha {step.alpha.normalize():f}, spread {step.spread}"
        return f"{who} makes a market {when}: {terms}."
    price = "market" if step.ticks is None else OPENING_PRICE + step.ticks
    if step.turns:
        when = f"once, at {step.start} ms" if step.turns == 1 else f"{when}, {step.turns} times"
    return f"{who} {'buys' if step.buy else 'sells'} {step.lots} at {price} {when}."


def _condition(step: Step, layout: Layout) -> str:
    match step:
        case s.Delay():
            return f"{_PATHS[step.path]} arrive {getattr(layout.delays, step.path)} ms late."
        case s.Throttle() if layout.delays.rate:
            return f"Each order queue lets out {counted(layout.delays.rate, 'message')} a ms."
        case s.Schedule() if layout.seed:
            return f"What happens in one ms is shuffled, with seed {layout.seed}."
    return "This step has no effect."


def _lines(happened: Sequence[events.Event], layout: Layout) -> Iterator[Note]:
    """Every trade and pause, and each turn at which a market maker sends something new."""
    limits, last_sent = layout.limits, dict[str, tuple[Action, ...]]()
    for event in happened:
        if isinstance(event, events.Traded):
            text = _trade(event)
        elif isinstance(event, events.Paused):
            text = f"the stop logic pauses the book until {event.until} ms"
        elif (
            isinstance(event, events.Acted)
            and event.trader in limits
            and event.actions != last_sent.get(event.trader)
        ):
            last_sent[event.trader] = event.actions
            sent = ", ".join(
                _action(one) + (f" in {one.after} ms" if one.after else "") for one in event.actions
            )
            text = f"{event.trader}, holding {event.view.inventory}, sends: {sent}"
        else:
            continue
        yield Note(event.time / 1000, f"{event.time:>3} ms  {text}", event)


def _trade(trade: events.Traded) -> str:
    buyer, seller = trade.buyer, trade.seller
    deal = (
        f"{buyer} buys {trade.lots} from {seller}"
        if trade.buyer_took
        else f"{seller} sells {trade.lots} to {buyer}"
    )
    sides = (
        f"{order.trader} holds {trade.accounts[order.trader].lots}"
        + (f" (order of {order.sent} ms)" if order.sent < trade.time else "")
        for order in trade.orders
    )
    return f"  {deal} at {trade.price}: {', '.join(sides)}"


def _action(action: Action) -> str:
    if isinstance(action, CancelAll):
        return "cancel all"
    return f"{'buy' if action.lots > 0 else 'sell'} {abs(action.lots)} at {action.price or 'market'}"
