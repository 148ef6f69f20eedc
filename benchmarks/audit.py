"""Auditing against simplefix's parsing, with memory and growth: python benchmarks/audit.py [MESSAGES]

Each audit is the `venuecheck audit` command, start-up included. Times are CPU seconds.
"""

import itertools
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import simplefix

from venuecheck.adapters.recordings.writing import write_capture
from venuecheck.fix.message import build, fields_of
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.fix.trace import Received, Sent

OPEN_ORDERS = 2000  # in each session
SESSIONS = 4


class Session:
    """A client that places, replaces and cancels orders, and a venue that fills them in parts."""

    def __init__(self, link):
        self.link, self.names = link, (f"CLIENT{link}", "VENUE")
        self.random = random.Random(link)
        self.numbers = [itertools.count(1), itertools.count(1)]
        self.ids = itertools.count(1)
        self.open = []
        self.now = 0.0

    def say(self, by_venue, kind, body=""):
        sender, target = self.names[::-1] if by_venue else self.names
        stamp = format_timestamp(self.now)
        header = f"35={kind}|34={next(self.numbers[by_venue])}|49={sender}|52={stamp}|56={target}|"
        message = build("FIX.4.4", fields_of(header + body.replace("$T", stamp)))
        return (Received if by_venue else Sent)(self.now, self.link, message)

    def report(self, order, kind, status, extra=""):
        leaves = 0 if status == 4 else order["quantity"] - order["filled"]
        totals = f"151={leaves}|14={order['filled']}|6={order['price'] if order['filled'] else 0}|"
        ids = f"37={order['venue_id']}|11={order['id']}|17=E{next(self.ids)}|150={kind}|39={status}|"
        return self.say(True, 8, ids + terms(order) + extra + totals)

    def step(self):
        pick = self.random
        if pick.random() < 0.01:
            return [self.say(False, 0), self.say(True, 0)]
        if pick.random() * OPEN_ORDERS * 2 > len(self.open):
            number, price = next(self.ids), f"{pick.randrange(1000, 50000) / 100:.2f}"
            order = {"id": f"C{number}", "venue_id": f"V{number}", "side": pick.choice("12"), "filled": 0}
            order |= {
                "symbol": f"S{pick.randrange(500)}",
                "quantity": 100 * pick.randint(1, 9),
                "price": price,
            }
            self.open.append(order)
            return [self.say(False, "D", f"11={order['id']}|{terms(order)}"), self.report(order, 0, 0)]
        at, action = pick.randrange(len(self.open)), pick.random()
        order = self.open[at]
        if action < 0.6:
            size = min(100 * pick.randint(1, 5), order["quantity"] - order["filled"])
            order["filled"] += size
            done = order["filled"] == order["quantity"]
            if done:
                del self.open[at]
            return [self.report(order, "F", 1 + done, f"32={size}|31={order['price']}|")]
        before, order["id"] = f"41={order['id']}|", f"C{next(self.ids)}"
        if action < 0.8:
            order["quantity"] += 100
            request = self.say(False, "G", f"{before}11={order['id']}|{terms(order)}")
            return [request, self.report(order, 5, int(order["filled"] > 0), before)]
        del self.open[at]
        what = f"55={order['symbol']}|54={order['side']}|60=$T|38={order['quantity']}|"
        return [self.say(False, "F", f"{before}11={order['id']}|{what}"), self.report(order, 4, 4, before)]


def terms(order):
    what = f"55={order['symbol']}|54={order['side']}|60=$T|38={order['quantity']}|"
    return f"1=ACCOUNT7|{what}40=2|44={order['price']}|59=0|"


def day():
    sessions, now = [Session(link) for link in range(SESSIONS)], 1_780_000_000.0
    for session in sessions:
        session.now = now
        yield from (session.say(by_venue, "A", "98=0|108=30|141=Y|") for by_venue in (False, True))
    for session in itertools.cycle(sessions):
        session.now = now = now + 0.02
        yield from session.step()


def write_log(count, path):
    with path.open("wb") as file:
        for event in itertools.islice(day(), count):
            file.write(b"%s : %s\n" % (format_timestamp(event.time).encode(), event.frame.raw))


def parse_with_simplefix(path):
    """It is handed each message alone, which is its fastest way, and reading the file is not counted."""
    parser, seconds = simplefix.FixParser(), 0.0
    with path.open("rb") as file:
        while raws := [line[line.index(b"8=FIX") : -1] for line in itertools.islice(file, 10_000)]:
            start = time.process_time()
            for raw in raws:
                parser.append_buffer(raw)
                parser.get_message()
            seconds += time.process_time() - start
    return seconds


def audit(path, count, log):
    """CPU seconds, peak megabytes, and simplefix's seconds. It runs meanwhile, so both meet the same load."""
    report = path.with_name("report.json")
    command = [Path(sys.executable).with_name("venuecheck"), "audit", path, "--json", report]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=path.parent)
    theirs = parse_with_simplefix(log)
    _, status, usage = os.wait4(process.pid, 0)
    if status or json.loads(report.read_text())["stats"]["messages_read"] != count:
        sys.exit(f"The audit of {path.name} did not pass, or did not read {count:,} messages.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, theirs


def main(count):
    writers = {
        "log": write_log,
        "capture": lambda size, path: write_capture(itertools.islice(day(), size), path),
    }
    with tempfile.TemporaryDirectory() as folder:
        for form, write in writers.items():
            results = []
            for size in count // 10, count:
                write(size, path := Path(folder, f"{form}-{size}"))
                results.append(audit(path, size, Path(folder, f"log-{size}")))
            (tenth, tenth_memory, _), (seconds, memory, theirs) = results
            print(
                f"A {form} of {count:,} messages: {seconds:.1f} s, {theirs / seconds:.2f} times the speed of "
                f"simplefix ({theirs:.1f} s), {memory:.0f} MB; {seconds / tenth:.1f} times as long as a "
                f"tenth of it, which takes {tenth_memory:.0f} MB",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
