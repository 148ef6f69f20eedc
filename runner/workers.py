"""Runs jobs, in this process or in several."""

from __future__ import annotations

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import cast

from venuecheck import catalog
from venuecheck.jobs import Job, Progress
from venuecheck.results import Outcome

_TELL_SECONDS = 0.1
_CLEAN_UP_SECONDS = 5


def default_workers(jobs: Sequence[Job]) -> int:
    """Each job has a reference venue to itself. Some only wait for timers, so one more than the cores."""
    return (os.cpu_count() or 1) + 1 if jobs and jobs[0].settings.is_reference else 1


def run_jobs(jobs: Sequence[Job], workers: int, tell: Callable[[Progress], None]) -> list[Outcome]:
    """After Ctrl-C, or an error that the others would meet too, no further job starts."""
    outcomes: dict[int, Outcome] = {}
    if workers == 1 or len(jobs) == 1:
        for index, job in enumerate(jobs):
            if not any(map(_ends_all, outcomes.values())):
                outcomes[index] = job.run(tell)
    else:
        _run_in_processes(jobs, workers, tell, outcomes)
    return [outcomes.get(index) or _not_run(job) for index, job in enumerate(jobs)]


def _ends_all(outcome: Outcome) -> bool:
    return (
        outcome.interrupted or outcome.venue_down or bool(outcome.errors and not outcome.stats["scenarios"])
    )


def _not_run(job: Job) -> Outcome:
    rules = catalog.properties_of(job.suite)
    return Outcome(properties=[rule for rule in rules if not job.only or rule.id in job.only])


def _run_in_processes(
    jobs: Sequence[Job], workers: int, tell: Callable[[Progress], None], outcomes: dict[int, Outcome]
) -> None:
    waiting = list(enumerate(jobs))
    running: dict[Connection, tuple[int, multiprocessing.Process]] = {}

    def pass_on(*_signal: object) -> None:
        waiting.clear()
        for _, process in running.values():
            with suppress(ProcessLookupError):
                os.kill(process.pid or 0, signal.SIGINT)

    handlers = {number: signal.signal(number, pass_on) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                index, job = waiting.pop(0)
                ours, theirs = multiprocessing.Pipe(duplex=False)
                process = multiprocessing.Process(target=_work, args=(job, theirs))
                process.start()
                theirs.close()
                running[ours] = index, process
            for pipe in cast(list[Connection], wait(list(running))):
                index, process = running[pipe]
                try:
                    news = pipe.recv()
                except EOFError:
                    news = Outcome(errors=[f"The worker of the {jobs[index].suite.name} suite died."])
                if isinstance(news, Progress):
                    tell(news)
                    continue
                outcomes[index] = news
                del running[pipe]
                process.join()
                if _ends_all(news):
                    waiting.clear()
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def interrupt_once() -> None:
    """Turn SIGINT and SIGTERM into KeyboardInterrupt, and ignore those that follow during clean-up."""
    last = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last > _CLEAN_UP_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    def unraisable(event: sys.UnraisableHookArgs) -> None:
        """Python drops an exception that lands in a callback of the garbage collector, so raise it anew."""
        nonlocal last
        if event.exc_type is KeyboardInterrupt:
            last = -math.inf
            threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
        else:
            sys.__unraisablehook__(event)

    sys.unraisablehook = unraisable
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)


def _work(job: Job, pipe: Connection) -> None:
    told = 0.0

    def tell(progress: Progress) -> None:
        nonlocal told
        if time.monotonic() - told > _TELL_SECONDS or progress.done == progress.total:
            told = time.monotonic()
            pipe.send(progress)

    try:
        interrupt_once()  # a terminal's Ctrl-C comes twice: directly, and from the parent
        outcome = job.run(tell)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    except KeyboardInterrupt:
        outcome = Outcome(interrupted=True)
    pipe.send(outcome)
