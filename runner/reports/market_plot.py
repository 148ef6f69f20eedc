"""A simulated market as panels over time: inventories, price and the length of the queues."""

from __future__ import annotations

from venuecheck.adapters.market.player import MarketPlayer, delays_in_words
from venuecheck.adapters.market.simulator import Simulator
from venuecheck.models.market.events import Paused, Traded
from venuecheck.models.market.queues import Delays
from venuecheck.models.market.simulation import Recording
from venuecheck.properties.market.oracle import judge_market
from venuecheck.reports.plot import Band, Group, Panel, Series
from venuecheck.strategies.market.layout import Layout


def group_of(layout: Layout, simulator: Simulator) -> Group:
    """The panels of one run of a market, with a note that says which properties it broke."""
    player, market = MarketPlayer(simulator, layout), simulator.market
    trace = player.run(())
    recording = player.recording
    pauses = [
        Band(event.time, min(event.until, market.duration), "stop-logic pause")
        for event in recording.events
        if isinstance(event, Paused)
    ]
    facts = [
        f"Breaks {broken.property.id} at {round(trace.events[broken.at].time * 1000)} ms."
        for broken in judge_market(trace, market).violations
    ]
    facts = facts or ["Breaks no property."]
    facts += (f"Pauses at {pause.start} ms." for pause in pauses[:3])
    title = "Without delay"
    if layout.delays != Delays():
        title, facts = "With delays", [f"{delays_in_words(layout.delays).capitalize()}.", *facts]
    panels = [_inventories(layout, recording, pauses), _price(recording, pauses), _queues(recording, pauses)]
    return Group(title, panels, " ".join(facts), market.duration)


def _inventories(layout: Layout, recording: Recording, pauses: list[Band]) -> Panel:
    trades = [event for event in recording.events if isinstance(event, Traded)]
    series = [
        Series(
            name, [(0, 0), *((t.time, t.accounts[name].lots) for t in trades if name in (t.buyer, t.seller))]
        )
        for name in layout.limits
    ]
    levels = [("limit", sign * limit) for limit in sorted(set(layout.limits.values())) for sign in (1, -1)]
    return Panel("Inventories, in lots", series, pauses, levels)


def _price(recording: Recording, pauses: list[Band]) -> Panel:
    last = Series("last trade", [(time, quote.last) for time, quote in enumerate(recording.quotes)])
    return Panel("Price, in ticks", [last], pauses)


def _queues(recording: Recording, pauses: list[Band]) -> Panel:
    series = [
        Series(name, [(time, lengths[index]) for time, lengths in enumerate(recording.queued)])
        for index, name in enumerate(("limit", "market"))
    ]
    return Panel("Queue lengths", series, pauses)
