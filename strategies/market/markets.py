"""Strategies for markets: who trades, how late their messages are, and who goes first.

`makers` and `fundamentals` count the algorithms to choose from.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from random import Random

from hypothesis import strategies as st

from venuecheck.models.market.queues import Delays
from venuecheck.strategies.market import steps as s
from venuecheck.strategies.steps import Step

_ALPHAS = tuple(map(Decimal, ("0", "0.05", "0.1", "0.25", "0.5", "1")))
_SIZES = st.sampled_from((1, 2, 3, 5, 10))
_STARTS = st.integers(0, 9)
_PERIODS = st.sampled_from((1, 1, 2, 3, 5))


def markets(allowed: Delays, *, makers: int = 1, fundamentals: int = 1) -> st.SearchStrategy[Sequence[Step]]:
    maker = st.builds(
        s.Maker,
        limit=_SIZES,
        alpha=st.sampled_from(_ALPHAS),
        spread=st.integers(1, 4),
        start=_STARTS,
        every=_PERIODS,
        algorithm=st.integers(0, makers - 1),
    )
    fundamental = st.builds(
        s.Fundamental,
        buy=st.booleans(),
        lots=_SIZES,
        ticks=st.none() | st.integers(-10, 10),
        start=_STARTS,
        every=_PERIODS,
        turns=st.sampled_from((0, 0, 2, 5, 12)),
        algorithm=st.integers(0, fundamentals - 1),
    )
    # Under one-way flow, market makers soon reach their limits and stop trading.
    both_sides = st.tuples(fundamental, fundamental).map(
        lambda pair: [replace(pair[0], buy=True, turns=0), replace(pair[1], buy=False, turns=0)]
    )
    longest: dict[s.Path, int] = {"limit": allowed.limit, "market": allowed.market, "feed": allowed.feed}
    optional: list[st.SearchStrategy[Step]] = [
        st.builds(s.Delay, st.just(path), st.integers(1, ms)) for path, ms in longest.items() if ms
    ]
    if allowed.rate:
        optional.append(st.builds(s.Throttle, st.integers(allowed.rate, min(allowed.rate + 3, s.MAX_RATE))))
    optional.append(st.builds(s.Schedule, st.integers(1, 1000)))
    parts = st.tuples(
        st.lists(maker, min_size=2, max_size=4) | st.lists(maker, min_size=1, max_size=3),
        st.lists(fundamental, min_size=1, max_size=3) | both_sides,
        st.tuples(*(st.none() | step for step in optional)),
    )
    return parts.map(lambda drawn: [step for part in drawn for step in part if step])


def lively_market(rng: Random, *, makers: int = 1, fundamentals: int = 1) -> list[Step]:
    """A market whose first few dozen orders trade often, within the ticks and lots that tests may use.

    Only its flow is played and shrunk, so it does without Hypothesis, whose examples resemble each other.
    """
    steps: list[Step] = [
        s.Maker(
            limit=rng.randint(2, 6),
            alpha=rng.choice(_ALPHAS[:4]),
            spread=rng.randint(1, 3),
            start=rng.randint(0, 3),
            every=rng.choice((3, 5, 8, 13)),
            algorithm=rng.randrange(makers),
        )
        for _ in range(rng.randint(2, 3))
    ]
    steps += (
        s.Fundamental(
            buy=buy,
            lots=rng.choice((1, 2, 3, 5, 7)),
            ticks=rng.choice((None, None, rng.randint(-2, 2))),
            start=rng.randint(2, 6),
            every=rng.choice((2, 3, 5)),
            algorithm=rng.randrange(fundamentals),
        )
        for buy in (True, False, rng.random() < 0.5)[: rng.randint(2, 3)]
    )
    paths: tuple[s.Path, ...] = ("limit", "market", "feed")
    steps += (s.Delay(path, rng.randint(1, 5)) for path in paths if rng.random() < 0.5)
    return [*steps, s.Schedule(rng.randint(1, 1000))]
