"""Runs an engine in the background, for tests and benchmarks."""

import json
import random
import shlex
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from .build import SOURCES, BuildError

LAUNCH = SOURCES / "launch.py"
START_SECONDS = 60
STOP_SECONDS = 10


@dataclass(frozen=True)
class RunningEngine:
    port: int
    process: subprocess.Popen[bytes]
    #: The file that gets all that the engine prints.
    output: Path

    @property
    def pid(self) -> int:
        return self.process.pid

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


@contextmanager
def running(
    name: str, folder: Path, *, port: int | None = None, **options: object
) -> Iterator[RunningEngine]:
    """An engine that is ready. Without `port`, a free one is chosen.

    Options are those of launch.py: `begin_string="FIX.4.2"`, `target_comp_id=["A", "B"]`,
    `set={"MaxLatency": 5}`.
    """
    # Building first keeps its time out of the limit on starting.
    built = subprocess.run([sys.executable, LAUNCH, "--build", name], capture_output=True, text=True)
    if built.returncode:
        raise BuildError(built.stderr)
    port = port or free_port()
    command = [sys.executable, str(LAUNCH), name, f"--port={port}", *_flags(options)]
    # A file, because an engine would block on a pipe that nobody reads.
    output = folder / "output.txt"
    with output.open("wb") as sink:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink)
    engine = RunningEngine(port, process, output)
    try:
        _await_ready(name, engine)
        yield engine
    finally:
        engine.stop()


def restarting_config(name: str, folder: Path, port: int) -> Path:
    """A config with which venuecheck itself starts the engine, and restarts it when it goes down."""
    start = shlex.join([sys.executable, str(LAUNCH), name, f"--port={port}"])
    # The tables of the engine's own config say what it offers. The keys above them hold a port and paths.
    _, bracket, tables = (SOURCES / name / "venuecheck.toml").read_text().partition("\n[")
    path = folder / "venuecheck.toml"
    path.write_text(
        f'venue = "tcp://127.0.0.1:{port}"{bracket}{tables}\n[process]\nstart = {json.dumps(start)}\n'
    )
    return path


def free_port() -> int:
    """Below the ports that the system hands out, or a connection might take it while the engine starts."""
    for port in random.SystemRandom().sample(range(10_000, 32_000), 100):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise BuildError("No port from 10000 to 31999 was found free on 127.0.0.1.")


def _flags(options: Mapping[str, object]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            value = [f"{key}={setting}" for key, setting in value.items()]
        for item in value if isinstance(value, list | tuple) else [value]:
            if item is not None:
                yield f"--{name.replace('_', '-')}={item}"


def _await_ready(name: str, engine: RunningEngine) -> None:
    deadline = time.monotonic() + START_SECONDS
    while b"ready" not in engine.output.read_bytes().splitlines():
        if engine.process.poll() is not None or time.monotonic() > deadline:
            raise BuildError(f"{name} did not start:\n{engine.output.read_text(errors='replace')}")
        time.sleep(0.02)
