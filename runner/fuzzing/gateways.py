"""Runs the workers of a campaign on pytest-xdist, which starts them here or on other machines.

With `--dist=each` every node runs the one test in `node.py`. It gets a channel of its own, beside xdist's, on
which its assignment goes out and news goes both ways.
"""

from __future__ import annotations

import io
import os
import pickle
import signal
import time
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib.metadata import version
from queue import SimpleQueue
from threading import Thread
from typing import Any

import pytest
from execnet import HostNotFound

from venuecheck.adapters.order_entry.cleanup import remember
from venuecheck.adapters.processes.signals import handling, ignore_repeats, stop_signals
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable
from venuecheck.fuzzing.allocation import LOCAL
from venuecheck.fuzzing.campaign import Campaign
from venuecheck.fuzzing.remote_files import pack
from venuecheck.fuzzing.updates import Assignment, News

START_SECONDS = 120  # that the gateways get to answer
SILENCE_SECONDS = 600  # past the end of the campaign, after which a worker is taken to be frozen

_LOST = "The worker {} was lost. All that it had reported is kept."
_OPTIONS = (
    *("--pyargs", "venuecheck.fuzzing.node", "--dist=each", "--max-worker-restart=0"),
    *("--noconftest", f"--config-file={os.devnull}", "--capture=no", "--assert=plain", "--tb=short"),
    *("--disable-plugin-autoload", "-p", "xdist.plugin", "-p", "no:cacheprovider"),
)


class _Dispatcher:
    """A pytest plugin."""

    def __init__(
        self, campaign: Campaign, gateways: Sequence[str], assignments: Sequence[Assignment]
    ) -> None:
        self._waiting = list(zip(gateways, assignments, strict=True))  # for a connection
        self._names: dict[str, str] = {}  # by the id that xdist gives
        self._unready: dict[str, str] = {}  # the gateways of the nodes that are still starting, likewise
        self._failures: list[tuple[str, str]] = []
        self._campaign = campaign

    def pytest_configure_node(self, node: Any) -> None:
        gateway, assignment = self._waiting.pop(0)
        name, channel = f"{node.gateway.id} ({gateway})", node.gateway.newchannel()
        self._names[node.gateway.id], self._unready[node.gateway.id] = name, gateway
        node.workerinput |= {"venuecheck_channel": channel, "venuecheck_version": version("venuecheck")}
        node.workerinput["venuecheck_assignment"] = pickle.dumps(
            (assignment, gateway != LOCAL and pack(assignment))
        )
        outbox: SimpleQueue[News] = SimpleQueue()

        def send() -> None:  # in a thread of its own, so that a frozen host holds up no other
            with suppress(OSError):
                while True:
                    channel.send(pickle.dumps(outbox.get()))

        def receive(data: bytes | None) -> None:
            if data == b"":
                Thread(target=send, daemon=True).start()
            elif data:
                self._campaign.hear(name, pickle.loads(data))

        self._campaign.join(name, outbox.put)
        channel.setcallback(receive)

    def pytest_xdist_node_collection_finished(self, node: Any) -> None:
        self._unready.pop(node.gateway.id, None)

    def pytest_testnodedown(self, node: Any, error: object) -> None:
        name = self._names[node.gateway.id]
        if gateway := self._unready.get(node.gateway.id):
            self._failures.append((gateway, _last_line(str(error or "it found no venuecheck"))))
        elif error and name in self._campaign.unfinished() and not self._campaign.stopping:
            self._campaign.outcome.notices.append(_LOST.format(name))
            self._campaign.remark(_LOST.format(name))

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed and report.when in ("setup", "call"):  # as opposed to a lost node
            self._campaign.outcome.errors.append(report.longreprtext)
            self._campaign.remark(f"Error: {report.longreprtext}")

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        if self._waiting:
            vague = isinstance(excinfo.value, EOFError | BrokenPipeError | HostNotFound)
            cause = "no connection" if vague else _last_line(excinfo.exconly())
            self._failures.append((self._waiting[0][0], cause))

    def obstacle(self) -> tuple[str, str] | None:
        """The gateway that holds up the start, with the cause. No node begins until all can."""
        silent = [gateway for gateway, _ in self._waiting[:1]] or list(self._unready.values())
        return self._failures[0] if self._failures else (silent[0], "it does not answer") if silent else None


def run_on_gateways(campaign: Campaign, gateways: Sequence[str], assignments: Sequence[Assignment]) -> None:
    dispatcher = _Dispatcher(campaign, gateways, assignments)

    def run_pytest() -> None:
        # Processes inherit this, so a terminal's Ctrl-C ends neither ssh nor a worker that is starting.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
        pytest.main([*_OPTIONS, *(f"--tx={gateway}" for gateway in gateways)], plugins=[dispatcher])

    for name in ("PYTEST_ADDOPTS", "PYTEST_PLUGINS"):
        os.environ.pop(name, None)
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        _supervise(Thread(target=run_pytest, daemon=True), campaign, dispatcher, assignments[0].seconds)
    if campaign.outcome.interrupted:
        return
    if obstacle := dispatcher.obstacle():
        raise CheckError(
            f"--tx {obstacle[0]}: no worker could be started there ({obstacle[1]}). "
            "Check the address, and that its Python has venuecheck."
        )
    lost = campaign.unfinished()
    campaign.outcome.notices += map(_LOST.format, lost)
    if len(lost) == len(gateways):
        campaign.outcome.errors.append("The campaign stopped early, since every worker was lost.")


def _supervise(thread: Thread, campaign: Campaign, dispatcher: _Dispatcher, seconds: float) -> None:
    """The first signal asks the workers to stop. A Ctrl-C after it gives up on them, as a long silence does.

    A worker that is given up on still cleans up, and names on stderr the orders that it leaves.
    """
    signals: list[int] = []
    began = time.monotonic()
    with handling(stop_signals(), lambda received, _: signals.append(received)):
        thread.start()
        while thread.is_alive():
            thread.join(0.1)
            starting = dispatcher.obstacle() is not None
            if signals and not campaign.outcome.interrupted:
                campaign.outcome.interrupted = True
                campaign.stop()
                if starting:
                    break
                campaign.remark("stopping; a second Ctrl-C does not wait for the workers")
            silent_since = max(began + seconds, campaign.last_heard)
            limit = began + START_SECONDS if starting else silent_since + SILENCE_SECONDS
            if signal.SIGINT in signals[1:] or time.monotonic() > limit:
                break
        for outcome in campaign.outcomes():
            remember(outcome.notices)
    if signals:
        ignore_repeats()


def _last_line(text: str) -> str:
    return printable(text.strip().rpartition("\n")[2])
