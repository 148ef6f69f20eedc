"""Starts and restarts a venue that the config gives commands for."""

from __future__ import annotations

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from venuecheck.adapters.processes.signals import deferring_signals
from venuecheck.adapters.settings import Process
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable

_STOP_SECONDS = 5
# It reads a pipe that only we hold open, so it wakes when we end, even by SIGKILL. $1 is the venue's group.
_WATCHDOG = f"""
read _
kill -s 0 "$1" && kill -s TERM -- "-$1" || exit
for _ in {" ".join(["."] * _STOP_SECONDS)}; do kill -s 0 -- "-$1" || exit; sleep 1; done
kill -s KILL -- "-$1"
"""


class VenueProcess:
    """A command may keep running, as the venue itself, or exit with status 0 once it has started one."""

    def __init__(self, commands: Process, folder: Path, is_ready: Callable[[], bool]) -> None:
        self._commands = commands
        self._folder = folder
        self._is_ready = is_ready
        self._children: dict[subprocess.Popen[bytes], subprocess.Popen[bytes]] = {}  # with their watchdogs

    def start(self) -> None:
        if self._commands.start:
            self._launch("start", self._commands.start)

    def restart(self) -> bool:
        """False if the config gives no way to."""
        command = self._commands.restart or self._commands.start
        if command:
            groups = [child.pid for child in self._children if child.poll() != 0]
            self.stop()
            # A shell dies before the venue that it ran, whose open port would pass for the new one's.
            deadline = time.monotonic() + _STOP_SECONDS
            while any(map(_is_alive, groups)) and self._is_ready() and time.monotonic() < deadline:
                time.sleep(0.05)
            self._launch("restart" if self._commands.restart else "start", command)
        return bool(command)

    def stop(self) -> None:
        with deferring_signals():
            for child in list(self._children):
                for number in (signal.SIGTERM, signal.SIGKILL) if child.poll() != 0 else ():
                    with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                        os.killpg(child.pid, number)
                        child.wait(_STOP_SECONDS)
                self._forget(child)

    def _forget(self, child: subprocess.Popen[bytes]) -> None:
        """Its process id may now be given to another, which the watchdog must not take for it."""
        with self._children.pop(child) as watchdog:
            watchdog.kill()

    def _launch(self, key: str, command: str) -> None:
        with tempfile.TemporaryFile() as output:
            with deferring_signals():
                child = subprocess.Popen(
                    command,
                    shell=True,
                    cwd=self._folder,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                )
                self._children[child] = subprocess.Popen(
                    ["/bin/sh", "-c", _WATCHDOG, "venuecheck-watchdog", str(child.pid)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
            deadline = time.monotonic() + self._commands.ready_seconds
            if key == "restart":
                # The old venue may still hold the port, so give the command time to do its work.
                with suppress(subprocess.TimeoutExpired):
                    child.wait(min(2, self._commands.ready_seconds))
            while not child.poll() and time.monotonic() < deadline:
                if self._is_ready():
                    if child.returncode == 0:
                        self._forget(child)
                    return
                time.sleep(0.05)
            output.seek(max(0, output.seek(0, os.SEEK_END) - 600))
            lines = output.read().decode(errors="replace").splitlines()
        cause = f"did not open the port in {self._commands.ready_seconds:g} s (process.ready_seconds)"
        if child.poll():
            cause = f"exited with status {child.returncode}"
        raise CheckError("\n  ".join([f"process.{key} {cause}.", *map(printable, lines)]))


def _is_alive(group: int) -> bool:
    try:
        os.killpg(group, 0)
    except OSError:
        return False
    return True
