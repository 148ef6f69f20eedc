"""The state machine that writes session scenarios.

It knows only what the tester has done: whether it has left a gap, and whether it has sent an order. That is
enough to make recovery and resends frequent where they mean something.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from random import Random
from typing import Any, get_args

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from venuecheck.strategies import session_steps as steps
from venuecheck.strategies.stateful import ScenarioMachine
from venuecheck.strategies.steps import Scenario, Step


def _one_of(*options: Step) -> st.SearchStrategy[Any]:
    # One draw from a small table costs a tenth of building a step from a draw for each field.
    return st.sampled_from(options)


_WRITES: tuple[steps.Write, ...] = ("whole", "whole", "joined", "split")
_PLAIN = (steps.Heartbeat, steps.TestRequest, steps.Order, steps.Reject)
_ALL = (*_PLAIN, steps.ResendRequest, steps.GapFill, steps.Logout)

_IN_SEQUENCE = _one_of(*(kind(write=write) for kind in _PLAIN for write in _WRITES))
_ORDERS = _one_of(
    *(steps.Order(write=write) for write in _WRITES), steps.Order(poss_resend="new"), steps.Order(entries=3)
)
_TOO_HIGH = _one_of(
    *(kind(skip=skip) for kind in (*_ALL, steps.Order) for skip in (1, 2, 3)), steps.Order(skip=1, entries=3)
)
_TOO_LOW = _one_of(
    *(kind(skip=-1) for kind in (*_PLAIN, steps.ResendRequest, steps.Logout)),
    steps.GapFill(skip=-1, poss_dup=False),
)
_RESENDS = _one_of(
    *(steps.ResendRequest(back=back, count=count) for back in (0, 0, 1, 2, 3) for count in (0, 0, 1, 2)),
    *(steps.ResendRequest(back=back) for back in (-1, -2, -50)),
)
_GAP_FILLS = _one_of(
    *(steps.GapFill(jump=jump) for jump in (0, 1, 5, -1, -2)),
    *(steps.GapFill(skip=-1, jump=jump) for jump in (0, 5)),
)
_RESETS = _one_of(*(steps.Reset(skip=skip, jump=jump) for skip in (0, 2, -1) for jump in (0, 3, -1)))
_REPEATS = _one_of(steps.Duplicate(), steps.Order(poss_resend="seen"))
_RECOVERIES = _one_of(*(steps.Recover(how=how) for how in ("resend", "resend", "first", "gap-fill", "reset")))
_GARBAGE = _one_of(
    *(steps.Garbage(what=what) for what in get_args(steps.GarbageKind)),
    steps.Garbage(more=("checksum", "checksum")),
    steps.Garbage(what="noise", more=("truncated", "noise")),
    steps.Garbage(what="length-short", more=("length-long", "header-order")),
)
_INVALID = _one_of(*(steps.Invalid(defect=defect) for defect in get_args(steps.Defect)), steps.Unsupported())
_BAD_HEADERS = _one_of(*(steps.BadHeader(offence=offence) for offence in get_args(steps.Offence)))
_ENDINGS = _one_of(steps.Logout(), steps.Logout(), steps.Disconnect(), steps.Disconnect(after_order=True))
_LOGONS = _one_of(
    *(steps.Logon(skip=skip) for skip in (0, 1, 3, -1)),
    *(steps.Logon(next_expected=offset) for offset in (0, -1, -2, 5)),
    steps.Logon(reset=True),
    steps.Logon(reset=True),
    steps.ResetInSession(),
)
_INTRUSIONS = _one_of(
    *(steps.BadLogon(defect=defect) for defect in get_args(steps.LogonDefect)),
    *[steps.SecondConnection()] * 2,
)
# Engines have code of their own for each session message, and one path for all the rest.
_FIRST_MESSAGES = _one_of(
    *(steps.BadLogon(first=kind) for kind in (*"02345" * 4, *"DD8FGHVj*", "AE", "BE", "n")),
)
_REFUSED_RESETS = _one_of(
    *(steps.BadLogon(defect=defect, reset=True) for defect in ("stale", "no-heartbeat", "password", "stale"))
)


class SessionMachine(ScenarioMachine):
    """Subclass it to add rules of your own; each calls `take`."""

    max_steps = 14

    def __init__(self) -> None:
        super().__init__()
        self.gap_open = False
        self.ordered = False

    def take(self, step: Step) -> None:
        super().take(step)
        self.ordered |= isinstance(step, steps.Order)
        self.gap_open |= getattr(step, "skip", 0) > 0 and not isinstance(step, steps.Reset)

    @rule(step=_IN_SEQUENCE)
    def send_in_sequence(self, step: Step) -> None:
        self.take(step)

    @rule(step=_ORDERS)
    def send_order(self, step: Step) -> None:
        self.take(step)

    @rule(step=_TOO_HIGH)
    def leave_gap(self, step: Step) -> None:
        self.take(step)

    @rule(step=_TOO_LOW)
    def reuse_number(self, step: Step) -> None:
        self.take(step)

    @rule(step=_RESENDS)
    def request_resend(self, step: Step) -> None:
        self.take(step)

    @rule(step=_GAP_FILLS)
    def gap_fill(self, step: Step) -> None:
        self.take(step)

    @rule(step=_RESETS)
    def reset(self, step: Step) -> None:
        self.take(step)

    @precondition(lambda self: self.ordered)
    @rule(step=_REPEATS)
    def repeat(self, step: Step) -> None:
        self.take(step)

    @precondition(lambda self: self.ordered)
    @rule(step=_RESENDS)
    def request_reports_again(self, step: Step) -> None:
        self.take(step)

    @precondition(lambda self: self.gap_open)
    @rule(step=_RECOVERIES)
    def recover(self, step: steps.Recover) -> None:
        self.take(step)
        self.gap_open = step.how == "first"

    @precondition(lambda self: self.gap_open)
    @rule(recovery=_RECOVERIES, step=_TOO_HIGH)
    def recover_and_leave_another_gap(self, recovery: Step, step: Step) -> None:
        self.take(recovery)
        self.take(step)

    @precondition(lambda self: self.steps)
    @rule(times=st.sampled_from((1, 2, 2, 3)))
    def do_it_again(self, times: int) -> None:
        """Engines keep counts and flags that only a repeated step changes, and chance seldom repeats one."""
        for _ in range(times):
            self.take(self.steps[-1])

    @rule(step=_GARBAGE)
    def send_garbage(self, step: Step) -> None:
        self.take(step)

    @rule(step=_INVALID)
    def send_invalid(self, step: Step) -> None:
        self.take(step)
        self.gap_open = False

    @rule(step=_BAD_HEADERS)
    def send_bad_header(self, step: Step) -> None:
        self.take(step)

    @rule(step=_ENDINGS)
    def end_session(self, step: Step) -> None:
        self.take(step)

    @rule(step=_LOGONS)
    def log_on(self, step: Step) -> None:
        self.take(step)

    @rule(step=_INTRUSIONS)
    def intrude(self, step: Step) -> None:
        self.take(step)

    @rule(step=_FIRST_MESSAGES)
    def begin_without_logon(self, step: Step) -> None:
        self.take(step)

    @rule(refused=_REFUSED_RESETS, reset=st.sampled_from((False, False, True)))
    def log_on_after_refused_reset(self, refused: Step, reset: bool) -> None:
        self.take(refused)
        self.take(steps.Logon(reset=reset))


def bad_numbers(seed: int) -> Iterator[Scenario]:
    """Each field with each value, in an order that differs by seed, in case a run has time for only some."""
    pairs = list(product(get_args(steps.NumberField), get_args(steps.WrongNumber)))
    Random(seed).shuffle(pairs)
    return ((steps.BadNumber(field=field, value=value),) for field, value in pairs)


def timer_scenarios() -> st.SearchStrategy[Scenario]:
    """Each costs seconds of waiting, so there are few, and a default run plays them all."""
    short = steps.Logon(heartbeat="shortest")
    return st.sampled_from(
        [
            (short, steps.Wait(manner="silent")),
            (short, steps.Wait(manner="talking")),
            (short, steps.Wait(manner="late-answer")),
            (steps.Logon(heartbeat="zero"), steps.Wait(manner="silent")),
            (steps.Linger(after="our-logout"),),
            (steps.Linger(after="their-logout"),),
        ]
    )
