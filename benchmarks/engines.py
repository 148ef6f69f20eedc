"""Runs venuecheck on the third-party engines, in every version and role, and lists what it finds.

    python benchmarks/engines.py [--match quickfix-cpp/FIX.4.4] [--keep DIR] [OPTIONS OF venuecheck run]

`--keep` saves each run's report and cases.
"""

from __future__ import annotations

import argparse
import json
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples" / "engines"))

from launcher.deployments import DEPLOYMENTS, WITH_PASSWORDS, Deployment
from launcher.running import free_port, restarting_config


def started(deployment: Deployment, folder: Path) -> AbstractContextManager[list[str]]:
    if deployment.engine == "asyncfix":
        # Some scenarios of an ordinary run leave it unable to open a session, so venuecheck must restart it.
        return nullcontext([f"--config={restarting_config(deployment.engine, folder, free_port())}"])
    return deployment.started(folder)


def check(deployment: Deployment, parent: Path, words: list[str]) -> str:
    folder = parent / str(deployment).replace("/", "_")
    folder.mkdir(parents=True)
    with started(deployment, folder) as target, (folder / "report.txt").open("w") as output:
        command = [sys.executable, "-m", "venuecheck", "run", *target, "--suite=session,messages", "--seed=1"]
        subprocess.run(
            [*command, "--corpus=cases", "--json=report.json", *words],
            cwd=folder,
            stdout=output,
            stderr=output,
        )
    report = json.loads((folder / "report.json").read_text())
    lines = [
        f"{deployment}: {len(report['findings'])} findings in {report['stats']['seconds']:.0f} s",
        *report["errors"],
    ]
    lines += sorted(
        "{property} {variant}: {steps} steps".format(**found) + ", intermittent" * found["intermittent"]
        for found in report["findings"]
    )
    return "\n    ".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--match", default="", help="a pattern for engine/version/role")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--at-once", type=int, default=1)
    options, words = parser.parse_known_args()
    chosen = [
        deployment for deployment in DEPLOYMENTS + WITH_PASSWORDS if re.search(options.match, str(deployment))
    ]
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.at_once) as pool:
        parent = (options.keep or Path(scratch)).resolve()
        for lines in pool.map(lambda deployment: check(deployment, parent, words), chosen):
            print(lines, flush=True)


if __name__ == "__main__":
    main()
