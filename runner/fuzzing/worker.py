"""One worker of a campaign. It gives its suites turns on one venue, and writes no file."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from queue import SimpleQueue

from venuecheck import catalog
from venuecheck.adapters.order_entry.cleanup import leaving_nothing_open
from venuecheck.adapters.processes.hosting import end_host
from venuecheck.adapters.processes.signals import deferring_signals
from venuecheck.adapters.safety.open_orders import OpenOrders
from venuecheck.adapters.venue import Venue
from venuecheck.config.target import import_plugins
from venuecheck.fix.errors import CheckError, own_fault
from venuecheck.fuzzing.fuzzer import Fuzzer
from venuecheck.fuzzing.time_slices import TimeSlices
from venuecheck.fuzzing.updates import Assignment, Found, Kept, Status, Stop, SuiteStatus, Update
from venuecheck.results.masking import Mask
from venuecheck.results.outcome import Outcome
from venuecheck.search.search import Down, Halted

_TURN_SECONDS = 2.0
_STATUS_SECONDS = 1.0
_WAITING_SHARE = 0.03  # of the time of another suite, for one whose scenarios wait for timers
_WAITING_START = 0.3  # seconds charged to such a suite in advance, so that the other suites go first


class FuzzWorker:
    def __init__(
        self, assignment: Assignment, tell: Callable[[Update], None], inbox: SimpleQueue[Update | None]
    ) -> None:
        self._inbox = inbox
        self._assignment = assignment
        self._tell = tell
        self._fuzzers: dict[str, Fuzzer] = {}
        self._own = Outcome()  # what belongs to no suite
        self._orders = OpenOrders()
        self._deadline = time.monotonic() + assignment.seconds
        self._told = 0.0

    def run(self) -> None:
        settings = self._assignment.settings
        try:
            import_plugins(settings)
            suites = [suite for suite in catalog.suites() if suite.name in self._assignment.suites]
            sessions, exclusive = max(one.sessions for one in suites), any(one.exclusive for one in suites)
            with ExitStack() as stack:
                stack.callback(end_host)
                venue = stack.enter_context(Venue(settings, sessions=sessions, exclusive=exclusive))
                stack.enter_context(leaving_nothing_open(venue, self._own.notices))
                self._orders = venue.orders
                for suite in suites:
                    fuzzer = Fuzzer(suite(venue.view(suite.sessions)), self._assignment, self._tell)
                    self._fuzzers[suite.name] = stack.enter_context(closing(fuzzer))
                self._take_turns()
        except CheckError as error:
            self._own.errors.append(Mask(settings).text(str(error)))
        except OSError as error:  # of the files through which workers share sessions and budgets
            self._own.errors.append(f"Cannot write {error.filename or 'a temporary file'}: {error.strerror}.")
        except KeyboardInterrupt:
            self._own.interrupted = True
        with suppress(KeyboardInterrupt), deferring_signals():
            self._send_status(final=True)

    def _take_turns(self) -> None:
        turns, with_cases = TimeSlices[Fuzzer](), {case.suite for case in self._assignment.cases}
        for name, fuzzer in self._fuzzers.items():
            # All saved cases are replayed first, so that no fault that one of them shows is reported as new.
            if name in with_cases and (self._is_stopped() or not self._take_turn(fuzzer, 0)):
                continue
            waits = fuzzer.suite.waits
            turns.give(
                fuzzer, _WAITING_SHARE if waits else fuzzer.suite.fuzz_share, spent=_WAITING_START * waits
            )
        seconds = min(_TURN_SECONDS, self._assignment.seconds / (3 * len(self._fuzzers)))
        while turns and not self._is_stopped():
            with turns.turn() as fuzzer:
                if not self._take_turn(fuzzer, seconds):
                    turns.drop(fuzzer)

    def _take_turn(self, fuzzer: Fuzzer, seconds: float) -> bool:
        outcome = fuzzer.outcome
        try:
            return fuzzer.take_turn(seconds, self._is_stopped)
        except Halted as halt:
            outcome.notices.append(f"The {fuzzer.suite.group} suite stopped early: {halt}.")
            outcome.cut_short, ends_all = halt.key, isinstance(halt, Down)
        except CheckError as error:
            outcome.errors.append(str(error))
            ends_all = not any(one.outcome.stats["scenarios"] for one in self._fuzzers.values())
        except OSError:
            raise
        except Exception:  # a bug of ours in one suite must not stop the other suites or lose the report
            outcome.errors.append(own_fault())
            ends_all = False
        if ends_all:
            self._deadline = 0
        return False

    def _is_stopped(self) -> bool:
        """Called between scenarios, so it also exchanges updates with the campaign."""
        while not self._inbox.empty():
            match update := self._inbox.get():
                case Stop() | None:
                    self._deadline = 0
                case Kept(suite=suite):
                    self._fuzzers[suite].receive(update)
                case Found():
                    for fuzzer in self._fuzzers.values():
                        fuzzer.receive(update)
        now = time.monotonic()
        if now - self._told > _STATUS_SECONDS:
            self._told = now
            self._send_status()
        return now >= self._deadline

    def _send_status(self, *, final: bool = False) -> None:
        suites = {name: fuzzer.status() for name, fuzzer in self._fuzzers.items()}
        # Should this worker be lost, the report names the orders that were open at its last status.
        own = self._own if final else replace(self._own, notices=self._orders.notices())
        self._tell(Status(suites | {"": SuiteStatus(own)}, final))
