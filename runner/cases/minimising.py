"""Merges and minimises corpora. Nothing else removes a case.

A file is removed only after its replacement, with its note, is on the disk. So an interruption may leave
a duplicate, and loses nothing.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from venuecheck.cases.storage import require_property
from venuecheck.corpus.files import Case, load_case, path_for, save_case
from venuecheck.fix.errors import CheckError
from venuecheck.results.outcome import Outcome


@dataclass(frozen=True)
class Change:
    """One case replaces others. If it has a path, it is saved already."""

    case: Case
    folder: Path
    replaces: tuple[Case, ...] = ()

    @property
    def path(self) -> Path:
        return self.case.path or path_for(self.case, self.folder)

    def make(self) -> Path:
        path = self.case.path or save_case(self.case, self.folder)[0]
        for old in self.replaces:
            if old.path and not _same_file(old.path, path):
                _remove(old, old.path, path)
        return path


def merge(cases: Iterable[Case], present: Iterable[Case], folder: Path) -> Iterator[Change]:
    """What `folder`, which has the cases `present`, needs in order to hold each of `cases` with its note."""
    offered, held = _by_steps(cases), _by_steps(present)
    for key, alike in offered.items():
        own = held.get(key, [])
        note = _joined_notes([*own, *alike])
        if not own:
            yield Change(replace(alike[0], note=note, path=None), folder)
        elif note != _joined_notes(own):
            yield Change(replace(own[0], note=note, path=None), _folder_of(own[0]), tuple(own))


@dataclass
class Minimiser:
    """Give it each case in turn, then ask for the changes."""

    shrink: Callable[[Case], Outcome]  # replays a case on the venue, and shrinks it if it fails
    problems: list[str] = field(default_factory=list)
    stopped: bool = False  # the venue cannot be asked about more
    _shrunk: defaultdict[Hashable, list[tuple[Case, Case]]] = field(default_factory=lambda: defaultdict(list))

    def add(self, case: Case) -> str | None:
        """Why the case must stay as it is; None if it fails and has been shrunk."""
        try:
            require_property(case)
        except CheckError as error:
            self.problems.append(str(error))
            return "its property is unknown"
        outcome = self.shrink(case)
        if outcome.interrupted:
            raise KeyboardInterrupt
        if outcome.errors or outcome.venue_down:
            self.problems += outcome.errors or outcome.notices
            self.stopped = True
            return "not judged: the venue cannot be checked"
        own = [finding for finding in outcome.findings if finding.property.id == case.property]
        if not outcome.findings:
            return next((f"not judged: {reason}" for reason in outcome.unjudged.values()), "it passes")
        if not own:  # it still guards against the fault for which it was saved
            return f"it breaks {outcome.findings[0].property.id}, and not its own property"
        if any(finding.intermittent for finding in own):
            return "it fails only sometimes"
        steps = own[0].scenario or ()
        if any(finding.scenario not in ((), steps) for finding in outcome.findings):
            return "it shows several faults"
        # Different faults break one property too, so only the same kinds of step in the same order are one.
        fault = case.suite, case.property, own[0].variant, tuple(step.shape() for step in steps)
        self._shrunk[fault].append((case, replace(case, scenario=steps)))
        return None

    def changes(self) -> Iterator[Change]:
        for pairs in self._shrunk.values():
            originals = [case for case, _ in pairs]
            note = _joined_notes(originals)
            # A file that needs no change keeps its name, which may be a user's.
            kept = next((case for case, shrunk in pairs if case == replace(shrunk, note=note)), None)
            if others := tuple(case for case in originals if case is not kept):
                best = kept or replace(pairs[0][1], note=note, path=None)
                yield Change(best, _folder_of(originals[0]), others)


def _by_steps(cases: Iterable[Case]) -> dict[Hashable, list[Case]]:
    groups: dict[Hashable, list[Case]] = {}
    for case in cases:
        groups.setdefault((case.suite, case.property, case.scenario), []).append(case)
    return groups


def _joined_notes(cases: Sequence[Case]) -> str:
    """Each note once, in an order that is the same for everyone, so that the file is too."""
    notes = {case.note for case in cases if case.note}
    held = {note for note in notes for other in notes - {note} if f"\n{note}\n" in f"\n{other}\n"}
    return "\n".join(sorted(notes - held))


def _folder_of(case: Case) -> Path:
    return case.path.parent if case.path else Path()


def _same_file(one: Path, other: Path) -> bool:
    """Links are followed, so that the target of a link is never removed as its duplicate."""
    return one.resolve() == other.resolve()


def _remove(case: Case, path: Path, successor: Path) -> None:
    if (path.exists() and load_case(path) != case) or not successor.exists():
        raise CheckError(f"{path}: the corpus has changed meanwhile, so this case stays. Try again.")
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise CheckError(f"{path}: cannot remove the case: {error.strerror}.") from error
