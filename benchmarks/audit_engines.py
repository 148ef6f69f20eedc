"""A live run on three engines, against audits of their logs and of tcpdump's capture of it.

    python benchmarks/audit_engines.py [OPTIONS OF venuecheck run]

It compares the rules that the engine is said to break. The tester breaks many on purpose.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples" / "engines"))

from launcher.capturing import capturing
from launcher.running import running


def broken(folder, *words):
    command = [sys.executable, "-m", "venuecheck", *words, "--json=report.json"]
    subprocess.run(command, cwd=folder, capture_output=True, check=False)
    findings = json.loads((folder / "report.json").read_text())["findings"]
    return {each["property"]: each["summary"] for each in findings if each.get("party", "VENUE") == "VENUE"}


def compare(name, folder):
    with running(name, folder, log_dir=folder) as engine, capturing(engine.port, folder / "run.pcap"):
        options = [f"--venue=tcp://127.0.0.1:{engine.port}", "--suite=session,messages", "--seed=1"]
        live = broken(folder, "run", *options, *sys.argv[1:])
        time.sleep(1)
    for form, files in ("log", folder.glob("FIX*.messages*.log")), ("capture", ["run.pcap"]):
        found = broken(folder, "audit", *files)
        print(f"{name}, {form}: {len(live.keys() & found.keys())} of the live run's {len(live)} rules")
        for word, these, others in ("only live", live, found), (f"only {form}", found, live):
            for rule in sorted(these.keys() - others.keys()):
                print(f"  {word}: {rule}: {these[rule][:130]}", flush=True)


if __name__ == "__main__":
    for name in "quickfix-cpp", "quickfix-go", "quickfix-j":
        with tempfile.TemporaryDirectory() as folder:
            compare(name, Path(folder))
