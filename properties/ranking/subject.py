"""Finds the comparator, and the crossing rule, that a venue names."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from venuecheck.adapters import references
from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.dark_pool_config import Ranking
from venuecheck.adapters.hooks import load_hook, takes
from venuecheck.adapters.processes.hosting import Crashed, hosted
from venuecheck.adapters.settings import Limits, Settings
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable
from venuecheck.models.dark_pool.orders import CanCross, Outranks
from venuecheck.properties.ranking import laws, rules

NO_SUBJECT = (
    "ranking needs --venue reference:dark-pool, or python:module:name, where name is a function "
    "outranks(side, a, b, market) or a class with that method"
)
NO_CROSSING = "the rule has no method can_cross(a, b)"


@dataclass(frozen=True)
class Subject:
    outranks: Outranks
    can_cross: CanCross | None = None
    filing: bool = True
    seconds: float = Limits.reply_seconds  # that one call may take

    @property
    def ranking_laws(self) -> tuple[laws.Law, ...]:
        return laws.ORDER_LAWS + laws.SENTENCES if self.filing else laws.ORDER_LAWS

    @property
    def crossing_laws(self) -> tuple[laws.Law, ...]:
        return laws.CROSSING_LAWS + laws.CROSSING_SENTENCES if self.filing else laws.CROSSING_LAWS

    def left_out(self) -> dict[str, str]:
        """The ids of the properties that do not apply, each with the reason."""
        sentences = () if self.filing else (*laws.SENTENCES, *laws.CROSSING_SENTENCES)
        reasons = {law.property.id: "filing = false under [ranking]" for law in sentences}
        if self.can_cross is None:
            crossing = (law.property.id for law in (*laws.CROSSING_LAWS, *laws.CROSSING_SENTENCES))
            reasons |= dict.fromkeys((rules.CROSSING_ANSWERS.id, *crossing), NO_CROSSING)
        return reasons


_in_child: list[Subject] = []


def subject_of(settings: Settings) -> Subject | None:
    """None if the venue has no comparator within reach."""
    made: Any = None
    if capabilities(settings).inner_state and (
        make := getattr(references.module_of(settings.venue), "rules", None)
    ):
        made = make(settings)
    elif capabilities(settings).user_code:
        made = load_hook(settings.venue.removeprefix("python:"), settings.folder)
        if takes(made, 0):
            try:
                made = made()
            except (Exception, SystemExit) as error:
                # A comparator behind a decorator may seem to need no arguments.
                if not (isinstance(error, TypeError) and takes(made, 4)):
                    problem = printable(f"{type(error).__name__}: {error}")
                    raise CheckError(f"{settings.venue} made no rule: it raised {problem}") from error
    outranks = getattr(made, "outranks", made if takes(made, 4) and not isinstance(made, type) else None)
    can_cross = getattr(made, "can_cross", None)
    if outranks is None:
        return None
    for rule, count, form in (
        (outranks, 4, "outranks(side, a, b, market)"),
        (can_cross, 2, "can_cross(a, b)"),
    ):
        if rule is not None and not takes(rule, count):
            raise CheckError(f"{settings.venue}: the method must have the form {form}.")
    return Subject(outranks, can_cross, settings.section(Ranking).filing, settings.limits.reply_seconds)


def hosted_subject(settings: Settings) -> Subject | None:
    """As `subject_of`, but a user's rule stays in the child of `processes.hosting`, and is called there."""
    if not capabilities(settings).user_code:
        return subject_of(settings)
    try:
        names = hosted(settings, _rules_of, settings)
    except Crashed as crash:
        raise CheckError(f"{settings.venue} could not be loaded: it {crash}.") from None
    calls = {name: partial(hosted, settings, _ask, settings, name) for name in names}
    filing, seconds = settings.section(Ranking).filing, settings.limits.reply_seconds
    return Subject(calls["outranks"], calls.get("can_cross"), filing, seconds) if calls else None


def subject_in_child(settings: Settings) -> Subject:
    """The user's rule in this child process. It is made once, so each restart has a new one."""
    if not _in_child:
        _rules_of(settings)
    return _in_child[0]


def _rules_of(settings: Settings) -> list[str]:
    subject = subject_of(settings)
    _in_child[:] = [subject] if subject else []
    return [name for name in ("outranks", "can_cross") if getattr(subject, name, None)]


def _ask(settings: Settings, name: str, *arguments: object) -> Any:
    return getattr(subject_in_child(settings), name)(*arguments)
