"""What pytest-xdist runs on each node of a campaign."""

from __future__ import annotations

import pickle
import signal
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import current_thread, main_thread
from typing import Any

import pytest

from venuecheck import catalog
from venuecheck.fuzzing.luggage import unpack
from venuecheck.fuzzing.news import News, Stop
from venuecheck.fuzzing.worker import Worker
from venuecheck.workers import interrupt_once


def test_fuzz(pytestconfig: Any) -> None:
    given = pytestconfig.workerinput
    if (own := version("venuecheck")) != given["venuecheck_version"]:
        pytest.fail(
            f"A worker has venuecheck {own}. Install {given['venuecheck_version']} there.", pytrace=False
        )
    catalog.suites()
    channel, (assignment, luggage) = given["venuecheck_channel"], pickle.loads(given["venuecheck_assignment"])

    def tell(news: News) -> None:
        with suppress(OSError):  # the campaign is gone, and the end of the channel stops the worker
            channel.send(pickle.dumps(news))

    with TemporaryDirectory() as folder:
        worker = Worker(
            unpack(assignment, luggage, Path(folder)) if luggage is not False else assignment, tell
        )
        channel.setcallback(lambda data: worker.inbox.append(pickle.loads(data)), pickle.dumps(Stop()))
        channel.send(b"")  # ready for news
        if current_thread() is main_thread():
            interrupt_once()
            signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
        worker.run()
