"""Runs the workers of a campaign on pytest-xdist, which starts them here or on other machines.

With `--dist=each` every node runs the one test in `node.py`. It gets a channel of its own, beside xdist's, on
which its assignment goes out and news goes both ways.
"""

from __future__ import annotations

import io
import os
import pickle
import signal
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib.metadata import version
from queue import SimpleQueue
from threading import Thread
from typing import Any

import pytest

from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable
from venuecheck.fuzzing.campaign import Campaign
from venuecheck.fuzzing.luggage import pack
from venuecheck.fuzzing.news import Assignment, News
from venuecheck.fuzzing.staffing import LOCAL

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
        self.waiting = list(zip(gateways, assignments, strict=True))
        self.problems: list[str] = []
        self._campaign = campaign

    def pytest_configure_node(self, node: Any) -> None:
        gateway, assignment = self.waiting.pop(0)
        name, channel = f"{node.gateway.id} ({gateway})", node.gateway.newchannel()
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

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed and report.when in ("setup", "call"):  # as opposed to a lost node
            self.problems.append(report.longreprtext)


def run_on_gateways(campaign: Campaign, gateways: Sequence[str], assignments: Sequence[Assignment]) -> None:
    """The first Ctrl-C asks the workers to stop, and the second gives up on them."""

    def interrupt(*_: object) -> None:
        if campaign.outcome.interrupted:
            raise KeyboardInterrupt
        campaign.outcome.interrupted = True
        campaign.stop()

    dispatcher, output = _Dispatcher(campaign, gateways, assignments), io.StringIO()
    handlers = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    os.environ.pop("PYTEST_ADDOPTS", None)
    try:
        with redirect_stdout(output), redirect_stderr(output), suppress(KeyboardInterrupt):
            pytest.main([*_OPTIONS, *(f"--tx={gateway}" for gateway in gateways)], plugins=[dispatcher])
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    last_words = printable(output.getvalue().strip().rpartition("\n")[2].removeprefix("INTERNALERROR> "))
    if dispatcher.waiting and not campaign.outcome.interrupted:
        raise CheckError(
            f"--tx {dispatcher.waiting[0][0]}: no worker could be started there ({last_words}). "
            "Check the address, and that its Python has venuecheck."
        )
    campaign.outcome.errors += dispatcher.problems
    lost = campaign.unfinished()
    if not campaign.tallies() and lost and not (dispatcher.problems or campaign.outcome.interrupted):
        raise CheckError(f"The worker {lost[0]} did not start. Check that its Python has venuecheck.")
    told = campaign.outcome.errors if len(lost) == len(gateways) else campaign.outcome.notices
    told += [f"The worker {name} was lost. All that it had reported is kept." for name in lost]
