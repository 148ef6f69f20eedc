"""Runs a job under pytest so that it leaves nothing behind, however pytest ends.

pytest dies at once on SIGTERM and SIGHUP, and the controller of pytest-xdist passes no signal on and may end
before its workers do. So each process looks after its own jobs, and only while one runs.
"""

from __future__ import annotations

import os
from contextlib import ExitStack, nullcontext
from threading import Event

import pytest

from venuecheck.adapters.order_entry.cleanup import alert_to_open_orders
from venuecheck.adapters.processes.alerts import alerts_to
from venuecheck.adapters.processes.signals import interrupt_main_thread, interrupting_once
from venuecheck.execution.jobs import Job
from venuecheck.results.outcome import Outcome

_CONTROLLER_GONE = pytest.StashKey[Event]()
_running = Event()


def run_job(job: Job, config: pytest.Config) -> Outcome:
    """As `job.run()`. Orders that may be open are named on the real stderr, whatever pytest captures.

    A stop signal, or the end of the xdist controller, raises KeyboardInterrupt after the clean-up.
    """
    with ExitStack() as stack:
        descriptor = _real_stderr(config)
        stack.callback(os.close, descriptor)
        stack.enter_context(alerts_to(descriptor))
        stack.enter_context(interrupting_once())
        stack.callback(alert_to_open_orders)
        stack.callback(_running.clear)
        _running.set()
        if _controller_gone(config).is_set():
            raise KeyboardInterrupt
        outcome = job.run()
    if outcome.interrupted:
        raise KeyboardInterrupt
    return outcome


def _real_stderr(config: pytest.Config) -> int:
    capture = config.pluginmanager.getplugin("capturemanager")
    with capture.global_and_fixture_disabled() if capture else nullcontext():
        return os.dup(2)


def _controller_gone(config: pytest.Config) -> Event:
    """execnet ends every channel when the controller dies or dismisses its workers, on any host."""
    if _CONTROLLER_GONE not in config.stash:
        gone = config.stash[_CONTROLLER_GONE] = Event()

        def on_end(_: object) -> None:
            gone.set()
            if _running.is_set():
                interrupt_main_thread()

        for plugin in config.pluginmanager.get_plugins() if hasattr(config, "workerinput") else ():
            if gateway := getattr(getattr(plugin, "channel", None), "gateway", None):
                try:
                    gateway.newchannel().setcallback(on_end, endmarker=None)
                except OSError:
                    gone.set()
                break
    return config.stash[_CONTROLLER_GONE]
