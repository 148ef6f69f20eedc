"""What the check of one suite gives. `venuecheck.results.report` joins these outcomes."""

from __future__ import annotations

import builtins
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from venuecheck.adapters.recordings.records import Source
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.trace import Trace
from venuecheck.properties.rule import Key, Property
from venuecheck.results.baseline import Shown
from venuecheck.strategies.steps import Scenario

Cause = Key | str  # why something was not judged: the key of a finding, or a limit in words


class Progress(NamedTuple):
    suite: str
    done: int
    total: int
    findings: int


@dataclass(frozen=True, kw_only=True)
class Recorded:
    """Where a finding of an audit stands. In its trace, the party at fault has the part of the venue."""

    party: str
    peer: str
    places: dict[int, tuple[Source, int]]  # the file and the line or packet, by position in the trace
    count: int  # how often the party broke the rule in this way
    dictionary: Dictionary


@dataclass(kw_only=True, eq=False)
class Finding:
    property: Property
    summary: str
    trace: Trace  # with secrets hidden
    at: int  # the position of the event that shows it
    variant: str = ""
    suite: str = ""
    scenario: Scenario | None = None  # None if it cannot be played again
    intermittent: bool = False
    thresholds: list[str] = field(default_factory=list)  # such as "fails from 33 orders in a queue"
    case: Path | None = None
    replay: str = ""  # the command
    waiver: str | None = None  # its reason
    recorded: Recorded | None = None
    new: bool | None = None  # for `fuzz`: the corpus did not have it
    in_baseline: bool = False  # the waiver is the baseline's
    beside: Key | None = None  # the violation that its case shows first, on the same evidence
    beneath: list[Finding] = field(default_factory=list)  # the findings that are listed under it
    consequences: list[str] = field(default_factory=list)  # ids of the rules that broke only behind it

    @builtins.property
    def key(self) -> Key:
        return self.property.id, self.variant


@dataclass(kw_only=True)
class Outcome:
    properties: Sequence[Property] = ()
    asked: str = ""  # the word after --suite, if the suite was named
    named: bool = False  # its properties were named by --only
    exercised: Counter[str] = field(default_factory=Counter)
    skipped: dict[str, str] = field(default_factory=dict)  # the reason, by property id
    findings: list[Finding] = field(default_factory=list)
    unreported: list[Finding] = field(default_factory=list)  # of the properties that --only leaves out
    hidden: dict[str, set[Cause]] = field(default_factory=dict)  # what kept a property from being judged
    consequences: dict[str, set[Cause]] = field(default_factory=dict)  # what it was seen broken behind
    cut_short: Cause | None = None  # what ended the suite before its last scenario
    stops: Counter[str] = field(default_factory=Counter)  # how often judging stopped early, by reason
    shown: dict[Scenario, Shown] = field(default_factory=dict)  # by each case that was replayed
    cases: dict[Path, list[str]] = field(default_factory=dict)  # each that was replayed, with what it broke
    idle: dict[Path, str] = field(default_factory=dict)  # replayed cases that never exercised their property
    unjudged: dict[Path, str] = field(default_factory=dict)  # the other cases, with the reason
    damaged: Sequence[str] = ()  # why files could not be read as cases; unlike errors, these stop nothing
    notices: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)  # why the check could not be made, or finished
    stats: Counter[str] = field(default_factory=Counter)
    interrupted: bool = False
    details: dict[str, object] = field(default_factory=dict)
    venue_down: bool = False  # so no further suite can run
