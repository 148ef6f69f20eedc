"""Runs jobs, in this process or in several."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import cast

from venuecheck.adapters.gateways import capabilities
from venuecheck.adapters.order_entry.cleanup import (
    alert_to_open_orders,
    forget_unreported,
    remember,
    unreported,
)
from venuecheck.adapters.processes.signals import (
    handling,
    ignore_repeats,
    ignore_stop_signals,
    interrupt_main_thread,
    interrupt_once,
    stop_signals,
)
from venuecheck.execution.jobs import Job, Progress
from venuecheck.results.outcome import Outcome

__all__ = ["default_workers", "interrupt_once", "run_jobs"]

_TELL_SECONDS = 0.1
_WATCH_SECONDS = 0.1
_ORPHAN_SECONDS = 30  # that a worker may take to clean up once its run is gone


def default_workers(jobs: Sequence[Job]) -> int:
    """Each job has a reference venue to itself. Some only wait for timers, so one more than the cores."""
    return (os.cpu_count() or 1) + 1 if jobs and capabilities(jobs[0].settings).declared else 1


def run_jobs(jobs: Sequence[Job], workers: int, tell: Callable[[Progress], None]) -> list[Outcome]:
    """After Ctrl-C, or an error that the others would meet too, no further job starts."""
    outcomes: dict[int, Outcome] = {}
    if workers == 1 or len(jobs) == 1:
        try:
            for index, job in enumerate(jobs):
                if not any(map(_ends_all, outcomes.values())):
                    outcomes[index] = job.run(tell)
        except KeyboardInterrupt:  # between two jobs
            outcomes.setdefault(0, jobs[0].unstarted()).interrupted = True
            outcomes[0].notices += unreported()
    else:
        _run_in_processes(jobs, workers, tell, outcomes)
    return [outcomes.get(index) or job.unstarted() for index, job in enumerate(jobs)]


def _ends_all(outcome: Outcome) -> bool:
    return (
        outcome.interrupted or outcome.venue_down or bool(outcome.errors and not outcome.stats["scenarios"])
    )


def _run_in_processes(
    jobs: Sequence[Job], workers: int, tell: Callable[[Progress], None], outcomes: dict[int, Outcome]
) -> None:
    waiting = list(enumerate(jobs))
    running: dict[Connection, tuple[int, BaseProcess]] = {}
    stopping = False

    def pass_on(*_signal: object) -> None:
        nonlocal stopping
        stopping = True
        waiting.clear()
        for _, process in running.values():
            if process.pid:
                with suppress(ProcessLookupError):
                    os.kill(process.pid, signal.SIGINT)

    with handling(stop_signals(), pass_on):
        while waiting or running:
            while waiting and len(running) < workers:
                index, job = waiting.pop(0)
                ours, theirs = multiprocessing.Pipe(duplex=False)
                running[ours] = index, _start(job, theirs, [ours, *running])
                theirs.close()
                if stopping:
                    pass_on()
            for pipe in cast(list[Connection], wait(list(running))):
                index, process = running[pipe]
                try:
                    news = pipe.recv()
                except (EOFError, OSError):
                    news = Outcome(errors=[f"The worker of the {jobs[index].suite.name} suite died."])
                if isinstance(news, Progress):
                    tell(news)
                    continue
                outcomes[index] = news
                remember(news.notices)
                del running[pipe]
                process.join()
                if _ends_all(news):
                    waiting.clear()
    if stopping:
        ignore_repeats()
        # The workers may all have finished just before, while other jobs were waiting.
        outcomes.setdefault(0, jobs[0].unstarted()).interrupted = True


def _start(job: Job, pipe: Connection, readers: list[Connection]) -> BaseProcess:
    """The worker begins with the stop signals blocked, so that none finds it with our handlers."""
    process = multiprocessing.get_context("fork").Process(
        target=_work, args=(job, pipe, readers, os.getpid())
    )
    before = signal.pthread_sigmask(signal.SIG_BLOCK, stop_signals())
    try:
        process.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    return process


def _work(job: Job, pipe: Connection, readers: list[Connection], parent: int) -> None:
    for reader in readers:
        reader.close()  # or a write to a run that is gone would wait for ever
    forget_unreported()
    told = 0.0

    def tell(progress: Progress) -> None:
        nonlocal told
        if time.monotonic() - told > _TELL_SECONDS or progress.done == progress.total:
            told = time.monotonic()
            with suppress(OSError):
                pipe.send(progress)

    outcome = Outcome(interrupted=True)
    try:
        interrupt_once()  # a terminal's Ctrl-C comes twice: directly, and from the parent
        signal.pthread_sigmask(signal.SIG_UNBLOCK, stop_signals())
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
        outcome = job.run(tell)
        ignore_stop_signals()
    except KeyboardInterrupt:
        ignore_stop_signals()
        outcome.notices += unreported()
    except Exception:
        ignore_stop_signals()
        fault = f"{traceback.format_exc()}This is a fault in venuecheck. Please report it."
        outcome = Outcome(errors=[fault], notices=unreported())
    try:
        pipe.send(outcome)
    except OSError:
        alert_to_open_orders()


def _end_with(parent: int) -> None:
    """A worker whose run was killed cancels its orders and stops its venue, as after Ctrl-C."""
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    interrupt_main_thread()
    time.sleep(_ORPHAN_SECONDS)
    interrupt_main_thread()  # the second gives up on the clean-up, and names what is left
    time.sleep(_ORPHAN_SECONDS)
    os._exit(2)
