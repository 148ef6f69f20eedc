"""Counts the deep faults that `fuzz` finds, and that unguided generation finds with the same time.

    python benchmarks/deep.py [--seeds 3] [--seconds 90] [--at-once 2] [--tuned] [fuzz] [unguided]

The faults are those that were written without sight of the fuzzer, or with `--tuned` those that it was tuned
on. Each gets one core. `fuzz` is the command, whose start-up and shrinking count. Unguided generation plays
what the state machine of `run` writes, and need only see a violation twice.
"""

from __future__ import annotations

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from venuecheck import catalog
from venuecheck.adapters.venue import Venue
from venuecheck.config.target import Target
from venuecheck.models.session.faults.deep import ALL_DEEP
from venuecheck.models.session.faults.held_out import HELD_OUT
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.search.judging import ScenarioRunner
from venuecheck.strategies.machine import stream


def fuzz(fault: str, seconds: int, seed: int) -> float | None:
    """After how many seconds the command had saved a shrunk case of the fault."""
    options = f"--fault={fault} --suite=session --time={seconds} --workers=1 --seed={seed}"
    command, began = [sys.executable, "-m", "venuecheck", "fuzz", *options.split()], time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as campaign,
    ):
        try:
            while (spent := time.monotonic() - began) < seconds:
                # The venue has this fault alone, and is found sound without it.
                if any(Path(folder).glob("venuecheck-corpus/*.json")):
                    return spent
                time.sleep(0.2)
            return None
        finally:
            campaign.terminate()


def unguided(fault: str, seconds: int, seed: int) -> float | None:
    began = time.monotonic()
    with Venue(Target(fault=fault).settings(), sessions=1) as venue:
        suite = SessionSuite(venue)
        suite.prepare()
        player = ScenarioRunner(suite, Counter())
        for scenario in stream(suite.source(), seed=seed, examples=sys.maxsize):
            if (spent := time.monotonic() - began) > seconds:
                break
            if all(player.play(scenario).verdict.violations for _ in range(2)):
                return spent
    return None


def main() -> None:
    ways = {"fuzz": fuzz, "unguided": unguided}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ways", nargs="*", choices=[*ways, []])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=90)
    parser.add_argument("--at-once", type=int, default=2)
    parser.add_argument("--tuned", action="store_true")
    options = parser.parse_args()
    deep = [name for name, fault in catalog.faults().items() if fault.deep and name != ALL_DEEP]
    faults = [name for name in deep if (name in HELD_OUT) != options.tuned]
    for way in options.ways or ways:
        counts = []
        for seed in range(1, options.seeds + 1):
            with ProcessPoolExecutor(options.at_once) as pool:
                times = pool.map(partial(ways[way], seconds=options.seconds, seed=seed), faults)
            found = [
                f"{name} ({spent:.0f} s)"
                for name, spent in zip(faults, times, strict=True)
                if spent is not None
            ]
            counts.append(len(found))
            print(f"{way}, seed {seed}, {len(found)} found: {', '.join(found)}", flush=True)
        print(f"{way}: median {statistics.median(counts):g} of {len(faults)}", flush=True)


if __name__ == "__main__":
    main()
