"""Runs a campaign on its workers, which may be on other machines."""

from __future__ import annotations

import signal
import time
from collections.abc import Sequence
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from threading import Event

from venuecheck.adapters.order_entry.cleanup import remember
from venuecheck.adapters.processes.signals import handling, ignore_repeats, stop_signals
from venuecheck.execution.workers import LOCAL, NO_CONNECTION, Controller, Lifecycle, Worker, start_workers
from venuecheck.fix.errors import CheckError
from venuecheck.fuzzing.campaign import Campaign
from venuecheck.fuzzing.remote_files import pack, unpack
from venuecheck.fuzzing.updates import Assignment, Update
from venuecheck.fuzzing.worker import FuzzWorker

START_SECONDS = 120  # that the workers get to start
SILENCE_SECONDS = 600  # past the end of the campaign, after which a worker is taken to be frozen

_POLL_SECONDS = 0.05
_LOST = "The worker {} was lost. All that it had reported is kept."


def distribute(campaign: Campaign, specs: Sequence[str], assignments: Sequence[Assignment]) -> None:
    """No worker begins until all can, so a wrong address is an error before any order is sent."""
    if list(specs) == [LOCAL]:  # a single worker needs no process of its own
        inbox: SimpleQueue[Update | None] = SimpleQueue()
        campaign.join("main", inbox.put)
        FuzzWorker(assignments[0], lambda update: campaign.receive("main", update), inbox).run()
        return
    signals: list[int] = []
    all_joined = Event()

    def receive(worker: Worker, message: Update | Lifecycle) -> None:
        if not isinstance(message, Lifecycle):
            all_joined.wait()  # otherwise a worker that joins later would miss this update
            campaign.receive(worker.name, message)
        elif worker.failure and worker.name in campaign.unfinished():
            if worker.failure != NO_CONNECTION:
                campaign.outcome.errors.append(worker.failure)
                campaign.remark(f"Error: {worker.failure}")
            elif not campaign.stopping:
                campaign.outcome.notices.append(_LOST.format(worker.name))
                campaign.remark(_LOST.format(worker.name))

    with handling(stop_signals(), lambda number, _: signals.append(number)):
        workers = start_workers(specs, _fuzz, receive)
        _await_start(workers, signals)
        if not signals:
            for worker, assignment in zip(workers, assignments, strict=True):
                worker.send((assignment, None if worker.spec == LOCAL else pack(assignment)))
                campaign.join(worker.name, worker.send)
            all_joined.set()
            _supervise(campaign, workers, signals, assignments[0].seconds)
        for outcome in campaign.outcomes():
            remember(outcome.notices)
    if signals:
        campaign.outcome.interrupted = True
        ignore_repeats()
        return
    lost = campaign.unfinished()
    campaign.outcome.notices += map(_LOST.format, lost)
    if len(lost) == len(workers):
        campaign.outcome.errors.append("The campaign stopped early, since every worker was lost.")


def _await_start(workers: Sequence[Worker], signals: list[int]) -> None:
    deadline = time.monotonic() + START_SECONDS
    while not signals and (starting := [worker for worker in workers if not worker.ready]):
        failed = next((worker for worker in starting if worker.failure), None)
        if failed or time.monotonic() > deadline:
            spec, cause = (failed.spec, failed.cause) if failed else (starting[0].spec, "it does not answer")
            raise CheckError(
                f"--tx {spec}: no worker could be started there ({cause}). "
                "Check the address, and that its Python has venuecheck."
            )
        time.sleep(_POLL_SECONDS)


def _supervise(campaign: Campaign, workers: Sequence[Worker], signals: list[int], seconds: float) -> None:
    """The first signal asks the workers to stop. A Ctrl-C after it gives up on them, as a long silence does.

    A worker that is given up on still cleans up, and names on stderr the orders that it leaves.
    """
    end = time.monotonic() + seconds
    for worker in workers:
        while not worker.ended.wait(_POLL_SECONDS):
            if signals and not campaign.outcome.interrupted:
                campaign.outcome.interrupted = True
                campaign.stop()
                campaign.remark("stopping; a second Ctrl-C does not wait for the workers")
            silent_for = time.monotonic() - max(end, campaign.last_heard)
            if signal.SIGINT in signals[1:] or silent_for > SILENCE_SECONDS:
                return


def _fuzz(controller: Controller) -> None:
    """What a worker runs."""
    if (first := controller.inbox.get()) is None:
        return
    assignment, files = first
    with TemporaryDirectory() as folder:
        if files is not None:
            assignment = unpack(assignment, files, Path(folder))
        FuzzWorker(assignment, controller.send, controller.inbox).run()
