"""What pytest-xdist runs on each node of a campaign."""

from __future__ import annotations

import pickle
import signal
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import current_thread, main_thread
from typing import Any

import pytest

from venuecheck import catalog
from venuecheck.adapters.order_entry.cleanup import alert_to_open_orders
from venuecheck.adapters.processes.signals import interrupt_main_thread, interrupt_once, stop_signals
from venuecheck.fuzzing.remote_files import unpack
from venuecheck.fuzzing.updates import News, Stop
from venuecheck.fuzzing.worker import Worker


def test_fuzz(pytestconfig: Any) -> None:
    given = pytestconfig.workerinput
    if (own := version("venuecheck")) != given["venuecheck_version"]:
        pytest.fail(
            f"A worker has venuecheck {own}. Install {given['venuecheck_version']} there.", pytrace=False
        )
    catalog.suites()
    channel, (assignment, luggage) = given["venuecheck_channel"], pickle.loads(given["venuecheck_assignment"])

    interruptible, working, alone = current_thread() is main_thread(), True, False

    def tell(news: News) -> None:
        nonlocal alone
        try:
            channel.send(pickle.dumps(news))
        except OSError:
            alone = True

    def hear(data: bytes | None) -> None:
        """None comes when the campaign is gone. A Stop alone would wait for the end of a long shrink."""
        nonlocal alone
        worker.inbox.append(Stop() if data is None else pickle.loads(data))
        if data is None:
            alone = True
            if interruptible and working:
                interrupt_main_thread()

    with TemporaryDirectory() as folder:
        worker = Worker(
            unpack(assignment, luggage, Path(folder)) if luggage is not False else assignment, tell
        )
        channel.setcallback(hear, None)
        channel.send(b"")  # ready for news
        try:
            if interruptible:
                interrupt_once()
                signal.pthread_sigmask(signal.SIG_UNBLOCK, stop_signals())
            worker.run()
        finally:
            working = False
            if alone:
                alert_to_open_orders()
