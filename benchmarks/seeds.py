"""Repeats a run on many seeds. A sound venue gives no finding on any.

    python benchmarks/seeds.py [--seeds 50] [--workers 2] [OPTIONS OF venuecheck run]

With as many workers as cores, every core is busy throughout.
"""

from __future__ import annotations

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any


def report_of(seed: int, words: list[str]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.json")
        command = [sys.executable, "-m", "venuecheck", "run", *words, f"--seed={seed}", f"--corpus={folder}"]
        done = subprocess.run([*command, f"--json={path}"], capture_output=True, text=True)
        if done.returncode == 2:
            sys.exit(f"seed {seed}: {done.stderr}")
        report: dict[str, Any] = json.loads(path.read_text())
        return report


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--workers", type=int, default=2)
    options, words = parser.parse_known_args()
    found: Counter[str] = Counter()
    idle: Counter[str] = Counter()
    seconds = []
    with ThreadPoolExecutor(options.workers) as pool:
        for report in pool.map(lambda seed: report_of(seed, words), range(1, options.seeds + 1)):
            names = [f"{finding['property']} {finding['variant']}".strip() for finding in report["findings"]]
            print(f"seed {report['seed']}: {len(names)} findings", flush=True)
            found.update(names)
            idle.update(row["id"] for row in report["properties"] if row["status"] == "not-exercised")
            seconds.append(report["stats"]["seconds"])
    for what, counts in (("found", found), ("not exercised", idle)):
        for name, count in sorted(counts.items()):
            print(f"{what} on {count} of {options.seeds} seeds: {name}")
    median = statistics.median(seconds)
    print(f"{found.total()} findings; a run took {median:.1f} s, and at most {max(seconds):.1f} s")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
