"""Two firms run the `orders` suite at once on one reference venue, so each is the other's random crowd.

    python benchmarks/shared_book.py [--seeds 10]

They trade the same instruments, with every feature, and bust each other's fills. Neither may get a finding.
"""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

HERE = Path(__file__).resolve().parent
FIRMS = (("CLIENT", "CLIENT2"), ("CLIENT3", "CLIENT4"))


def config_of(buyer: str, seller: str) -> str:
    text = (HERE.parent / "examples" / "matching" / "simulator.toml").read_text()
    text = text.replace('"CLIENT2"', f'"{seller}"').replace('"CLIENT"', f'"{buyer}"')
    return text.replace("exclusive = true", "exclusive = false")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = parser.parse_args().seeds
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        serve = [sys.executable, "-m", "venuecheck", "serve", "--port=0"]
        venue = stack.enter_context(subprocess.Popen(serve, cwd=folder, stdout=subprocess.PIPE, text=True))
        stack.callback(venue.terminate)
        assert venue.stdout is not None
        address = re.findall(r"127\.0\.0\.1:\d+", venue.stdout.readline())[0]
        command = [
            sys.executable,
            str(HERE / "seeds.py"),
            f"--seeds={seeds}",
            "--workers=1",
            "--suite=orders",
        ]
        firms = []
        for buyer, seller in FIRMS:
            config = folder / f"{buyer}.toml"
            config.write_text(config_of(buyer, seller))
            firms.append(subprocess.Popen([*command, f"--config={config}", f"--venue=tcp://{address}"]))
        return max([firm.wait() for firm in firms])


if __name__ == "__main__":
    sys.exit(main())
