"""Runs jobs in their order, each in the first process that is free."""

from __future__ import annotations

import math
import signal
import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Lock

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.order_entry.cleanup import remember, unreported
from venuecheck.adapters.processes.signals import handling, ignore_repeats, stop_signals
from venuecheck.adapters.settings import Settings
from venuecheck.execution.jobs import Job
from venuecheck.execution.streams import survive_closed_output
from venuecheck.execution.workers import LOCAL, Controller, Lifecycle, Worker, cores, start_workers
from venuecheck.fix.errors import own_fault
from venuecheck.results.outcome import Outcome, Progress

_POLL_SECONDS = 0.05
_PROGRESS_SECONDS = 0.1  # between a worker's reports of its progress


def default_workers(jobs: Sequence[Job]) -> int:
    """Each job has a reference venue to itself. Some only wait for timers, so one more than the cores."""
    return cores() + 1 if jobs and capabilities(jobs[0].settings).declared else 1


def run_jobs(jobs: Sequence[Job], workers: int, tell: Callable[[Progress], None]) -> list[Outcome]:
    """After Ctrl-C, or an error that the others would meet too, no further job starts."""
    schedule = _Schedule(jobs, tell)
    workers = min(workers, len(schedule.waiting))
    try:
        if workers > 1 and not _reads_a_pipe(jobs[0].settings):
            schedule.run_on_workers(workers)
        else:
            schedule.run_here()
    except KeyboardInterrupt:  # between two jobs
        schedule.interrupted = True
    if schedule.interrupted:
        schedule.outcomes[0].interrupted = True
        schedule.outcomes[0].notices += unreported()
    return schedule.outcomes


def _reads_a_pipe(settings: Settings) -> bool:
    """A worker opens the dictionaries and the specification itself, which it cannot do with our pipes."""
    paths = filter(None, (*settings.dictionary, settings.spec))
    return any(path.is_fifo() or path.parent in (Path("/dev"), Path("/dev/fd")) for path in paths)


class _Schedule:
    def __init__(self, jobs: Sequence[Job], tell: Callable[[Progress], None]) -> None:
        self.outcomes = [job.unstarted() for job in jobs]
        self.waiting = deque(index for index, job in enumerate(jobs) if job.applies)
        self.interrupted = False
        self._jobs = jobs
        self._tell = tell
        self._running: dict[Worker, int] = {}
        self._lock = Lock()

    def run_here(self) -> None:
        while (index := self._take()) is not None:
            self._finish(index, self._jobs[index].run(self._show))

    def run_on_workers(self, count: int) -> None:
        # A worker takes a second to start, so this process takes jobs too. It does not if a job could leave
        # orders open, which only a worker can cancel after a kill, or if a job forks, as threads now run.
        can = capabilities(self._jobs[0].settings)
        working = can.disposable and not can.user_code
        interrupt = signal.getsignal(signal.SIGINT)
        workers: list[Worker] = []

        def pass_on(number: int, _frame: object) -> None:
            self.interrupted = True
            self.waiting.clear()
            for worker in workers:
                worker.interrupt()
            if working and callable(interrupt):
                interrupt(number, None)

        with handling(stop_signals(), pass_on):
            try:
                workers += start_workers([LOCAL] * (count - working), _take_jobs, self._receive)
                if working:
                    self.run_here()
                working = False
            except KeyboardInterrupt:
                working, self.interrupted = False, True
            while alive := [worker for worker in workers if not worker.ended.is_set()]:
                for worker in alive:
                    if not (self.waiting or worker.ready):
                        worker.kill()
                alive[0].ended.wait(_POLL_SECONDS)
        if self.interrupted:
            ignore_repeats()

    def _receive(self, worker: Worker, message: Progress | Outcome | Lifecycle) -> None:
        if isinstance(message, Progress):
            self._show(message)
            return
        index = self._running.pop(worker, None)
        if message is Lifecycle.ENDED:
            self._lose(worker, index)
            return
        if isinstance(message, Outcome) and index is not None:
            remember(message.notices)
            self._finish(index, message)
        if (index := self._take()) is not None:
            self._running[worker] = index
        worker.send(None if index is None else self._jobs[index])

    def _lose(self, worker: Worker, index: int | None) -> None:
        """Deal with the end of a worker. One that ends early with no failure has been interrupted."""
        if index is None and (index := self._take()) is None:
            return
        if not worker.failure:
            self.interrupted = True
        elif worker.ready:
            self.outcomes[index].errors.append(
                f"The worker of the {self._jobs[index].suite.name} suite died."
            )
        else:
            self.outcomes[index].errors.append(
                f"No worker could be started ({worker.cause}). Try --workers 1."
            )
        self.waiting.clear()

    def _take(self) -> int | None:
        with suppress(IndexError):
            return self.waiting.popleft()
        return None

    def _finish(self, index: int, outcome: Outcome) -> None:
        self.outcomes[index] = outcome
        if outcome.interrupted or outcome.venue_down or (outcome.errors and not outcome.stats["scenarios"]):
            self.waiting.clear()

    def _show(self, progress: Progress) -> None:
        with self._lock:
            self._tell(progress)


def _take_jobs(controller: Controller) -> None:
    """What a worker runs."""
    survive_closed_output()
    sys.stdout = sys.stderr  # execnet would discard what a user's plugin or engine prints
    told = -math.inf

    def tell(progress: Progress) -> None:
        nonlocal told
        if time.monotonic() - told > _PROGRESS_SECONDS or progress.done == progress.total:
            told = time.monotonic()
            controller.send(progress)

    for job in iter(controller.inbox.get, None):
        outcome = Outcome(interrupted=True)
        try:
            outcome = job.run(tell)
        except KeyboardInterrupt:
            outcome.notices += unreported()
        except Exception:
            outcome = Outcome(errors=[own_fault()], notices=unreported())
        controller.send(outcome)
