"""What a campaign and its workers tell each other."""

from __future__ import annotations

from dataclasses import dataclass, field

from venuecheck.adapters.settings import Settings
from venuecheck.corpus.files import Case
from venuecheck.fuzzing.novelty import Reach
from venuecheck.results.outcome import Finding, Outcome
from venuecheck.strategies.steps import Scenario


@dataclass(frozen=True, kw_only=True)
class Assignment:
    settings: Settings  # with the sessions and the budgets of this worker
    suites: tuple[str, ...]
    seed: int
    seconds: float
    cases: tuple[Case, ...]  # replayed first
    # By suite. Text is a line of the state file, which is parsed only when its turn comes.
    seeds: dict[str, list[Scenario | str]]


@dataclass(frozen=True)
class Kept:
    suite: str
    scenario: Scenario
    reach: Reach


@dataclass(frozen=True)
class Found:
    finding: Finding
    replayed: bool  # a case of the corpus showed it


@dataclass
class SuiteStatus:
    """One suite on one worker, so far. Its findings are left out, since each was sent as a `Found`."""

    outcome: Outcome = field(default_factory=Outcome)
    kept: int = 0
    reached: int = 0


@dataclass(frozen=True)
class Status:
    suites: dict[str, SuiteStatus]
    final: bool = False


@dataclass(frozen=True)
class Stop:
    pass


Update = Kept | Found | Status | Stop
