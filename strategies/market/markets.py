"""Strategies for markets: who trades, how late their messages are, and who goes first."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

from hypothesis import strategies as st

from venuecheck.models.market.queues import Delays
from venuecheck.strategies.market import steps as s
from venuecheck.strategies.steps import Step

_ALPHAS = tuple(map(Decimal, ("0", "0.05", "0.1", "0.25", "0.5", "1")))
_STARTS = st.integers(0, 9)
_PERIODS = st.sampled_from((1, 1, 2, 3, 5))


def markets(
    allowed: Delays, *, makers: int = 1, fundamentals: int = 1, narrow: bool = False
) -> st.SearchStrategy[Sequence[Step]]:
    """`makers` and `fundamentals` count the algorithms to choose from.

    A `narrow` market keeps mostly to the few ticks and lots in which tests trade on a venue.
    """
    maker = st.builds(
        s.Maker,
        limit=st.sampled_from((1, 2, 3, 4) if narrow else (1, 2, 3, 5, 10)),
        alpha=st.sampled_from(_ALPHAS[:4] if narrow else _ALPHAS),
        spread=st.integers(1, 3 if narrow else 4),
        start=_STARTS,
        every=st.sampled_from((3, 5, 8)) if narrow else _PERIODS,
        algorithm=st.integers(0, makers - 1),
    )
    fundamental = st.builds(
        s.Fundamental,
        buy=st.booleans(),
        lots=st.sampled_from((1, 2, 3, 5) if narrow else (1, 2, 3, 5, 10)),
        ticks=st.none() | (st.integers(-2, 2) if narrow else st.integers(-10, 10)),
        start=_STARTS,
        every=_PERIODS,
        turns=st.sampled_from((0, 0, 2, 5, 12)),
        algorithm=st.integers(0, fundamentals - 1),
    )
    longest: dict[s.Path, int] = {"limit": allowed.limit, "market": allowed.market, "feed": allowed.feed}
    optional: list[st.SearchStrategy[Step]] = [
        st.builds(s.Delay, st.just(path), st.integers(1, ms)) for path, ms in longest.items() if ms
    ]
    if allowed.rate:
        optional.append(st.builds(s.Throttle, st.integers(allowed.rate, min(allowed.rate + 3, s.MAX_RATE))))
    optional.append(st.builds(s.Schedule, st.integers(1, 1000)))
    parts = st.tuples(
        st.lists(maker, min_size=1, max_size=4),
        st.lists(fundamental, min_size=1, max_size=3),
        st.tuples(*(st.none() | step for step in optional)),
    )
    return parts.map(lambda drawn: [step for part in drawn for step in part if step])
