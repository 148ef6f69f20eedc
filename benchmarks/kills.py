"""Kills a campaign again and again at random moments, and checks that no saved case is damaged or lost.

    python benchmarks/kills.py [--kills 20] [--longest 10] [--seed 1]

All rounds share one corpus and one state. Each has another fault of the reference, so that there are new
cases to save, and they have one and two workers in turn.
"""

from __future__ import annotations

import argparse
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from random import Random

from venuecheck import catalog
from venuecheck.cases.storage import load_corpus
from venuecheck.fuzzing.state_file import StateFile

GROUPS = ("messages", "orders", "matching")  # whose faults are found within seconds


def killed_campaign(folder: Path, words: list[str], seconds: float) -> set[str]:
    """The names of the cases that it announced."""
    command = [sys.executable, "-m", "venuecheck", "fuzz", "--time=1h", *words]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        time.sleep(seconds)
        process.kill()
        log = process.communicate()[1].decode()
    if process.returncode != -signal.SIGKILL:
        sys.exit(f"The campaign ended before it was killed:\n{log}")
    return set(re.findall(r"finding, .*/(\S+\.json)$", log, re.M))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--longest", type=float, default=10, help="seconds that a campaign may live")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng, faults = Random(options.seed), catalog.faults()
    groups = {name: fault.breaks.partition(".")[0] for name, fault in faults.items()}
    names = sorted(name for name, group in groups.items() if group in GROUPS)
    saved: dict[str, bytes] = {}
    lost, damaged = set[str](), set[str]()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        corpus = folder / "venuecheck-corpus"
        for number in range(options.kills):
            name, seconds = rng.choice(names), rng.uniform(0, options.longest)
            words = [f"--fault={name}", f"--suite={groups[name]}", f"--workers={1 + number % 2}"]
            announced = killed_campaign(folder, words, seconds)
            now = {path.name: path.read_bytes() for path in corpus.glob("*.json")}
            lost |= (announced | saved.keys()) - now.keys()
            damaged |= {case for case, data in now.items() if saved.setdefault(case, data) != data}
            damaged |= set(load_corpus(corpus)[1])
            print(f"{seconds:4.1f} s  {' '.join(words)}: {len(now)} cases", flush=True)
        kept = sum(map(len, StateFile(folder / ".venuecheck" / "fuzz.jsonl").scenarios.values()))
    print(
        f"{options.kills} kills: {len(saved)} cases saved, {len(lost)} lost, {len(damaged)} damaged; "
        f"{kept:,} scenarios to resume from"
    )
    if lost or damaged or not saved:
        sys.exit("\n".join(sorted(lost | damaged)) or "No case was saved, so this shows nothing.")


if __name__ == "__main__":
    main()
