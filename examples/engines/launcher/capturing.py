"""Runs tcpdump on the loopback port of an engine, for tests and benchmarks."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_OPTIONS = ("-i", "lo", "-p", "-n", "-s", "8192", "-B", "32768", "-U", "--immediate-mode", "-w", "-")


@contextmanager
def capturing(port: int, path: Path) -> Iterator[None]:
    """Raises PermissionError if this user may not capture."""
    command = ["tcpdump", *_OPTIONS, f"host 127.0.0.1 and tcp port {port}"]
    with path.open("wb") as file, subprocess.Popen(command, stdout=file, stderr=subprocess.PIPE) as process:
        try:
            assert process.stderr
            if "listening on" not in (said := process.stderr.readline().decode()):
                raise PermissionError(said)
            yield
        finally:
            process.terminate()
