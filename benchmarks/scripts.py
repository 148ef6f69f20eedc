"""Holds QuickFIX's acceptance scripts and the default run against the same named faults.

    python benchmarks/scripts.py FOLDER_OF_FIX44_SCRIPTS [--workers 8]

The scripts expect QuickFIX's own choices, so here they are compared by meaning: a line is met by a message
of its type with its key fields, and what the standard lets an engine add or leave out is passed over. A
script that goes on to ask for what the standard does not is cut there, so that all pass on the faultless
reference. The faults are those of the session engine that show on the wire.
"""

from __future__ import annotations

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from faults import steps_to_show

from venuecheck import catalog
from venuecheck.adapters import references
from venuecheck.adapters.session.script_player import ScriptPlayer, framed
from venuecheck.adapters.settings import Features, Limits, Session, Settings
from venuecheck.adapters.transport.address import Address
from venuecheck.adapters.transport.server import ReferenceServer
from venuecheck.adapters.transport.wire import Abandoned
from venuecheck.adapters.venue import Venue, VenueDown, listen
from venuecheck.corpus.scripts import load_script
from venuecheck.fix.framing import parse
from venuecheck.fix.message import Frame, Message
from venuecheck.fix.structure import layouts
from venuecheck.fix.tags import Tag
from venuecheck.models.application import Application, Outgoing, UnsupportedType
from venuecheck.models.session.engine import Engine
from venuecheck.strategies.script_steps import Script, ScriptLine

SETTINGS = Settings(
    venue="reference:session",
    sessions=(Session(sender_comp_id="TW44", target_comp_id="ISLD"),),
    features=Features(persistent_numbers=False),
    limits=Limits(reply_seconds=1, logout_seconds=0.05),
)
# Which message it is, and what it says of other messages. Text and the order of fields do not count.
KEY_TAGS = (
    *(Tag.MsgType, Tag.SenderCompID, Tag.TargetCompID, Tag.PossDupFlag, Tag.BeginSeqNo, Tag.ClOrdID),
    *(Tag.RefSeqNum, Tag.HeartBtInt, Tag.TestReqID, Tag.GapFillFlag, Tag.ResetSeqNumFlag),
    *(Tag.SessionRejectReason, Tag.BusinessRejectReason),
)


class Echo(Application):
    """What the scripts expect: orders and security definitions come back, unless they are known repeats."""

    def __init__(self) -> None:
        self.seen: set[str | None] = set()

    def logged_on(self, session: str, now: float) -> list[Outgoing]:
        self.seen.clear()
        return []

    def receive(self, session: str, message: Message, now: float) -> list[Outgoing]:
        if message.type not in ("D", "d"):
            raise UnsupportedType
        if message.flag(Tag.PossResend) and message.get(Tag.ClOrdID) in self.seen:
            return []
        self.seen.add(message.get(Tag.ClOrdID))
        header = layouts(references.dictionary(SETTINGS), message.type)[0].places.keys() - {Tag.PossResend}
        body = [(tag, value) for tag, value in message.fields[3:-1] if tag not in header]
        return [Outgoing(session, message.type, body)]


def means_the_same(line: ScriptLine, got: Frame | None) -> bool:
    wanted = parse(framed(line.text, 0).replace(b"\x0110=0\x01", b"\x0110=000\x01"))
    if not (isinstance(wanted, Message) and isinstance(got, Message)):
        return False
    free = [Tag.TestReqID] if wanted.type == "1" else []
    free += [Tag.SessionRejectReason] if wanted.get(Tag.SessionRejectReason) == "0" else []
    return all(got.get(tag) == wanted[tag] for tag in KEY_TAGS if tag in wanted and tag not in free)


class ByMeaning(ScriptPlayer):
    unmet: ScriptLine | None = None

    def expect(self, script: Script, line: ScriptLine) -> None:
        link = self.links[line.connection]
        inbox = self.inboxes[link.number]
        deadline = self.wire.now() + self.seconds_for(line)
        while self.wire.wait(lambda: inbox or not link.readable, deadline - self.wire.now()):
            got = inbox.popleft() if inbox else None
            if means_the_same(line, got) if line.action == "expect" else got is None:
                return
            # A Reject or Logout before a disconnect, a repeated request and a Heartbeat may be added.
            allowed = "235" if line.action == "expect-disconnect" else "2"
            allowed += "0" if isinstance(got, Message) and Tag.TestReqID not in got else ""
            if not (isinstance(got, Message) and got.type in allowed):
                break
        self.unmet = line
        raise Abandoned


def unmet_line(script: Script, fault: str | None) -> ScriptLine | None:
    settings = replace(SETTINGS, fault=fault)
    with closing(ReferenceServer(settings, references.dictionary(settings), Echo)) as server:
        port = server.accept_on(listen(Address("tcp", "127.0.0.1", 0)))
        server.start()
        with Venue(replace(settings, venue=f"tcp://127.0.0.1:{port}")) as venue, venue.wire() as wire:
            player = ByMeaning(venue, wire, lambda line, got: None)
            try:
                player.run((script,))
            except VenueDown:
                return script.lines[0]
        return player.unmet


def first_to_fail(scripts: list[Script], fault: str) -> str | None:
    return next((Path(script.name).name for script in scripts if unmet_line(script, fault)), None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workers", type=int, default=8, help="most of the time is spent waiting for timers")
    options = parser.parse_args()
    loaded = (load_script(path).scenario[0] for path in sorted(options.folder.glob("*.def")))
    scripts = sorted((s for s in loaded if isinstance(s, Script)), key=lambda s: "108=6" in str(s.lines))
    faults = [
        fault.name
        for fault in catalog.faults().values()
        if issubclass(fault.model, Engine)
        and fault.venue == SETTINGS.venue
        and not fault.deep
        and not fault.breaks.startswith("model.")
    ]
    with ProcessPoolExecutor(options.workers) as pool:
        usable = []
        for script, line in zip(scripts, pool.map(partial(unmet_line, fault=None), scripts), strict=True):
            usable.append(replace(script, lines=script.lines[: script.lines.index(line)]) if line else script)
            if line:
                print(f"{Path(script.name).name} is cut at line {line.number}", flush=True)
        theirs = list(pool.map(partial(first_to_fail, usable), faults))
        print(f"The scripts catch {len(faults) - theirs.count(None)} of {len(faults)} faults.", flush=True)
        ours = list(pool.map(partial(steps_to_show, seed=1), faults))
    for fault, script, steps in zip(faults, theirs, ours, strict=True):
        print(f"{fault:40} {script or 'missed':48} {'missed' if steps is None else f'{steps} steps'}")
    by_scripts, by_run = (sum(result is not None for result in results) for results in (theirs, ours))
    print(f"Of {len(faults)} faults, the scripts catch {by_scripts} and the default run {by_run}.")


if __name__ == "__main__":
    main()
