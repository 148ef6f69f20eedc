"""How soon generation finds that the 2015 ranking is not transitive, and how long the proofs take.

    python benchmarks/ranking.py [--seeds 20]

Times are of the whole command, start-up included. A start-up is `venuecheck run --help`.
"""

from __future__ import annotations

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from venuecheck.adapters.venue import Venue
from venuecheck.config.target import Target
from venuecheck.properties.ranking.suite import RankingSuite
from venuecheck.strategies.machine import generate

FLAWED = "reference:dark-pool-2015"


def timed(*words: str) -> tuple[float, float, dict[str, Any]]:
    """Seconds on the clock, seconds of CPU, and the report."""
    with tempfile.TemporaryDirectory() as folder:
        before = os.times()
        command = [sys.executable, "-m", "venuecheck", *words, "--json=report.json"]
        subprocess.run(command, cwd=folder, capture_output=True)
        after, path = os.times(), Path(folder, "report.json")
        cpu = sum(after[2:4]) - sum(before[2:4])
        return after.elapsed - before.elapsed, cpu, json.loads(path.read_text()) if path.exists() else {}


def books_until_cycle(seed: int) -> int | None:
    suite = RankingSuite(Venue(Target(venue=FLAWED).settings(), sessions=0))
    for count, book in enumerate(generate(suite.source(), seed=seed, examples=suite.examples), 1):
        if any(violation.variant == "cycle" for violation in suite.judge(suite.play(book, 3)).violations):
            return count
    return None


def describe(name: str, runs: list[tuple[float, float, Any]], start_up: float) -> None:
    clock, cpu = ([run[column] for run in runs] for column in (0, 1))
    print(
        f"{name}: median {statistics.median(clock):.1f} s, at most {max(clock):.1f} s; "
        f"CPU at most {max(cpu):.1f} s, or {max(cpu) / start_up:.1f} start-ups"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(1, parser.parse_args().seeds + 1)
    start_up = min(timed("run", "--help")[1] for _ in range(3))
    runs = [timed("run", "--venue", FLAWED, "--suite=ranking", f"--seed={seed}") for seed in seeds]
    sizes = [
        {f["steps"] for f in run[2]["findings"] if f["property"] == "ranking.transitive"} for run in runs
    ]
    print(f"not transitive, and shrunk to three orders: {sizes.count({3})} of {len(seeds)} seeds")
    needed = list(filter(None, map(books_until_cycle, seeds)))
    print(f"books until a cycle: median {statistics.median(needed):g}, at most {max(needed)}")
    describe("the whole ranking suite", runs, start_up)
    for venue in ("reference:dark-pool", FLAWED):
        describe(f"prove {venue}", [timed("prove", "--venue", venue) for _ in range(3)], start_up)
    return not sizes.count({3}) == len(needed) == len(seeds)


if __name__ == "__main__":
    sys.exit(main())
