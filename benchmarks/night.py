"""Fuzzes a reference venue with every suite, and shows the campaign's memory as it goes.

    python benchmarks/night.py [--minutes 30] [OPTIONS OF venuecheck fuzz]

There is one worker, so the one process holds everything, the venue too.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_SAMPLES = 10


def megabytes(pid: int) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)])) / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--minutes", type=float, default=30)
    options, words = parser.parse_known_args()
    command = [
        sys.executable,
        "-m",
        "venuecheck",
        "fuzz",
        "--workers=1",
        f"--time={options.minutes}m",
        *words,
    ]
    sizes: list[float] = []
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / "output").open("w+") as output:
        with subprocess.Popen(command, cwd=folder, stdout=output, stderr=subprocess.DEVNULL) as campaign:
            for sample in range(1, _SAMPLES + 1):
                with suppress(subprocess.TimeoutExpired):
                    campaign.wait(options.minutes * 60 / _SAMPLES)
                    break
                sizes.append(megabytes(campaign.pid))
                minute = options.minutes * sample / _SAMPLES
                print(f"minute {minute:4g}: {sizes[-1]:5.0f} MB, {sizes[-1] / sizes[0]:.2f}", flush=True)
        output.seek(0)
        print(output.read(), end="")
    return campaign.returncode


if __name__ == "__main__":
    sys.exit(main())
