"""Checked messages sent a second to QuickFIX C++, beside a bare socket; and two workers beside one.

    python benchmarks/speed.py [--seconds 120] [--seed 1] [wire] [workers]

`run` and `fuzz` play the session suite without its timer rules, and begin with no case. All their time
counts, also what it takes to shrink and confirm the faults of this engine.
"""

from __future__ import annotations

import argparse
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from venuecheck.adapters.settings import Settings
from venuecheck.config.target import Target
from venuecheck.execution.jobs import plan
from venuecheck.execution.workers import LOCAL
from venuecheck.fix.message import build
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.fuzzing.launch import fuzz
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.properties.suite import Suite
from venuecheck.results.outcome import Outcome

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples" / "engines"))

from launcher.running import free_port, restarting_config, running

_ENGINE = "quickfix-cpp"
_TRIPS = 40_000
_WINDOW = 100


def bare_rate(settings: Settings, port: int, window: int) -> float:
    """TestRequests answered a second, `window` at a time. They are encoded before the clock starts."""
    session, now = settings.sessions[0], format_timestamp(time.time())

    def encoded(kind: str, number: int, *body: tuple[int, str]) -> bytes:
        header = [(35, kind), (49, session.sender_comp_id), (56, session.target_comp_id), (34, str(number))]
        return build("FIX.4.4", [*header, (52, now), *body]).raw

    requests = [encoded("1", number + 2, (112, str(number))) for number in range(_TRIPS)]
    with socket.create_connection(("127.0.0.1", port), timeout=10) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def exchange(messages: Sequence[bytes]) -> None:
            link.sendall(b"".join(messages))
            answers = b""
            while answers.count(b"\x0110=") < len(messages):
                answers += link.recv(1 << 16) or sys.exit("The engine closed the connection.")

        exchange([encoded("A", 1, (98, "0"), (108, "30"), (141, "Y"))])
        began = time.perf_counter()
        for first in range(0, _TRIPS, window):
            exchange(requests[first : first + window])
        rate = _TRIPS / (time.perf_counter() - began)
        exchange([encoded("5", _TRIPS + 2)])
    time.sleep(0.2)  # for the engine to let go of the session
    return rate


def rate_of(check: Callable[[], list[Outcome]]) -> float:
    began, outcomes = time.perf_counter(), check()
    if errors := [error for outcome in outcomes for error in outcome.errors]:
        sys.exit(errors[0])
    return sum(outcome.stats["messages_sent"] for outcome in outcomes) / (time.perf_counter() - began)


def campaign(
    target: Callable[..., Target], suites: Sequence[type[Suite]], seconds: float, seed: int, workers: int = 1
) -> list[Outcome]:
    with tempfile.TemporaryDirectory() as scratch:
        settings, state = target(corpus=Path(scratch)).settings(), Path(scratch) / "state.jsonl"
        specs = [LOCAL] * workers
        return fuzz(settings, suites, seconds=seconds, seed=seed, worker_specs=specs, state=state, sources=())


def row(name: str, rate: float, base: float, wanted: float = 0) -> bool:
    goal = f"  at least {wanted}{'  MISSED' * (rate / base < wanted)}" if wanted else ""
    print(f"{name:44}{rate:9,.0f}/s {rate / base:6.2f}{goal}", flush=True)
    return rate / base >= wanted


def over_the_wire(seconds: float, seed: int) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        folder, port = Path(scratch), free_port()
        target = partial(Target, config=restarting_config(_ENGINE, folder, port))
        settings = target(corpus=folder / "cases").settings()
        with running(_ENGINE, folder, port=port):
            bare, piped = (bare_rate(settings, port, window) for window in (1, _WINDOW))
            row("bare socket, round trips", bare, bare)
            row(f"bare socket, {_WINDOW} at a time", piped, bare)
            run = rate_of(lambda: [job.run() for job in plan(settings, [SessionSuite], seed=seed)])
        good = row("run", run, bare, 0.2)
        fuzzed = rate_of(lambda: campaign(target, [SessionSuite], seconds, seed))
        return row("fuzz", fuzzed, bare, 0.5) and good


def in_process(seconds: float, seed: int) -> bool:
    target, suites = partial(Target, venue="reference:session"), [SessionSuite]
    one, two = (rate_of(partial(campaign, target, suites, seconds, seed, workers)) for workers in (1, 2))
    row("fuzz on the reference, one worker", one, one)
    return row("fuzz on the reference, two workers", two, one, 1.7)


def main() -> int:
    parts = {"wire": over_the_wire, "workers": in_process}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=[*parts, []])
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    met = [parts[name](options.seconds, options.seed) for name in options.parts or parts]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
