"""Checks the reference from behind a bad network, on many seeds. A sound venue gives no finding on any.

    python benchmarks/proxy.py [--seeds 50] [--workers 8] [--late-share 0.04] [OPTIONS OF venuecheck run]

Each seed has a served reference of its own, and a proxy that delays and splits bytes and passes some of our
closes on late. The exit status is 1 on any finding, and on a run that could not be made.
"""

from __future__ import annotations

import argparse
import json
import re
import select
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from random import Random

from venuecheck.fix.message import encode
from venuecheck.fix.timestamps import format_timestamp

VENUECHECK = [sys.executable, "-m", "venuecheck"]
SUITES = "session,messages,orders,matching,market-data"
# What a Logon meets while the venue holds the last connection: the venue's own close, a Logout, or no answer.
REFUSALS = ("close", "logout", "silence")
_LONGEST_DELAY = 0.003
_CONFIG = Path(__file__).resolve().parents[1] / "examples" / "matching" / "simulator.toml"
_NO_TIMERS = "\n[limits]\nlongest_wait_seconds = 1\n"


class Proxy:
    """Stands before a venue on loopback. A share of our closes reaches the venue `late` seconds later."""

    def __init__(
        self,
        venue_port: int,
        seed: int,
        *,
        late_share: float,
        late: tuple[float, float] = (0.5, 3.0),
        refusals: Sequence[str] = REFUSALS,
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._venue_port = venue_port
        self._random = Random(seed)
        self._late_share, self._late, self._refusals = late_share, late, refusals
        self._held: dict[bytes, str] = {}  # by SenderCompID: how its Logons are refused meanwhile
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                arguments = self._listener.accept()[0], Random(self._random.random())
                self.counts["connections"] += 1
                threading.Thread(target=self._serve, args=arguments, daemon=True).start()

    def _serve(self, tester: socket.socket, random: Random) -> None:
        with suppress(OSError), tester:
            first = b""
            while not re.search(rb"\x0110=\d+\x01", first) and (data := tester.recv(1 << 16)):
                first += data
            sender = _field(first, 49)
            refusal = self._held.get(sender)
            self.counts["Logons while held"] += refusal is not None
            if refusal == "logout":
                tester.sendall(_in_use(first))
            elif refusal == "silence":
                while tester.recv(1 << 16):
                    pass
            else:
                with socket.create_connection(("127.0.0.1", self._venue_port)) as venue:
                    if self._relay(tester, venue, first, random):
                        self._hold(tester, venue, sender, random)

    def _relay(self, tester: socket.socket, venue: socket.socket, first: bytes, random: Random) -> bool:
        """True if the tester closed first."""
        other = {tester: venue, venue: tester}
        for end in other:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        _pass_on(venue, first, random)
        while True:
            for source in select.select([venue, tester], [], [])[0]:
                if not (data := source.recv(1 << 16)):
                    return source is tester
                _pass_on(other[source], data, random)

    def _hold(self, tester: socket.socket, venue: socket.socket, sender: bytes, random: Random) -> None:
        if random.random() < self._late_share:
            self.counts["late closes"] += 1
            self._held[sender] = random.choice(self._refusals)
            if random.random() < 0.5:  # as a load balancer does, so the tester cannot see the delay
                tester.close()
            time.sleep(random.uniform(*self._late))
            self._held.pop(sender, None)
        venue.shutdown(socket.SHUT_WR)
        while data := venue.recv(1 << 16):
            tester.sendall(data)


def _pass_on(sink: socket.socket, data: bytes, random: Random) -> None:
    """What arrives during the delay is joined by the next read."""
    time.sleep(random.uniform(0, _LONGEST_DELAY))
    while data:
        size = random.randint(1, 300)
        sink.sendall(data[:size])
        if data := data[size:]:
            time.sleep(0.0002)


def _field(raw: bytes, tag: int) -> bytes:
    found = re.search(rb"(?:^|\x01)%d=([^\x01]*)" % tag, raw)
    return found[1] if found else b""


def _in_use(logon: bytes) -> bytes:
    begin_string, sender, target = (_field(logon, tag).decode("latin-1") for tag in (8, 49, 56))
    now = format_timestamp(time.time(), milliseconds=False)
    fields = [(35, "5"), (34, "1"), (49, target), (56, sender), (52, now), (58, "Already logged on")]
    return encode(begin_string, fields)


@contextmanager
def served_reference(folder: Path) -> Iterator[int]:
    command = [*VENUECHECK, "serve", "--port=0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield int(re.findall(r"127\.0\.0\.1:(\d+)", process.stdout.readline())[0])
        finally:
            process.terminate()


def problems_of(seed: int, options: argparse.Namespace, words: list[str]) -> list[str]:
    began = time.monotonic()
    with (
        tempfile.TemporaryDirectory() as name,
        served_reference(folder := Path(name)) as port,
        closing(Proxy(port, seed, late_share=options.late_share)) as proxy,
    ):
        timers = options.timers_every and seed % options.timers_every == 0
        (folder / "venuecheck.toml").write_text(_CONFIG.read_text() + ("" if timers else _NO_TIMERS))
        command = [*VENUECHECK, "run", f"--venue=tcp://127.0.0.1:{proxy.port}", f"--seed={seed}"]
        command += [f"--suite={options.suite}", f"--examples={options.examples}", "--workers=1", "--strict"]
        done = subprocess.run([*command, "--json=report.json", *words], cwd=folder, capture_output=True)
        if not (folder / "report.json").exists():
            sys.exit(f"seed {seed}: {done.stderr.decode()}")
        report = json.loads((folder / "report.json").read_text())
    problems = [f"{found['property']}: {found['summary']}" for found in report["findings"]] + report["errors"]
    counts = ", ".join(f"{count} {what}" for what, count in proxy.counts.items())
    print(
        f"seed {seed}: {len(report['findings'])} findings in {report['stats']['scenarios']} scenarios; "
        f"{counts}; {time.monotonic() - began:.0f} s",
        *([done.stdout.decode(), done.stderr.decode()] if problems else []),
        sep="\n",
        flush=True,
    )
    return problems


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=8, help="seeds at a time; a run mostly waits")
    parser.add_argument("--late-share", type=float, default=0.04, help="of closes; each is 0.5 to 3 s late")
    parser.add_argument("--suite", default=SUITES)
    parser.add_argument("--examples", type=int, default=25, help="scenarios of each suite")
    parser.add_argument(
        "--timers-every", type=int, default=10, help="seeds to one with the timer rules, or 0"
    )
    options, words = parser.parse_known_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ThreadPoolExecutor(options.workers) as pool:
        failed = sum(map(bool, pool.map(lambda seed: problems_of(seed, options, words), seeds)))
    print(f"{failed} of {len(seeds)} seeds gave a finding or an error")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
