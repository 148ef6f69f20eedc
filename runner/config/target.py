"""Settles which venue is meant, from the config and the options that override it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

from venuecheck import catalog
from venuecheck.adapters import references
from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.hooks import import_module
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.spec import with_spec
from venuecheck.adapters.transport.address import parse_address
from venuecheck.config.file import DEFAULT_NAME, read_config
from venuecheck.fix.errors import CheckError
from venuecheck.fix.versions import version_named
from venuecheck.models.dark_pool.rules import Rules
from venuecheck.models.faults import Fault, combined
from venuecheck.models.session.engine import Engine

_SESSION = "reference:session"
# For a reference that is built on another: the one whose faults it can have, and the models that it replaces.
_BUILT_ON: dict[str, tuple[str, tuple[type, ...]]] = {
    "reference:lit": ("reference", ()),
    "reference:futures": ("reference", ()),
    "reference:delayed": ("reference", ()),
    "reference:initiator": (_SESSION, ()),
    "reference:password": (_SESSION, ()),
    "reference:dark-pool-2015": ("reference:dark-pool", (Rules,)),
}


@dataclass(frozen=True, kw_only=True)
class Target:
    """The options that the command line and pytest have in common. None leaves the config's value."""

    config: Path | None = None
    venue: str | None = None
    begin_string: str | None = None
    sender_comp_id: str | None = None
    target_comp_id: str | None = None
    dictionary: tuple[Path, ...] = ()
    spec: Path | None = None
    corpus: Path | None = None
    fault: str | None = None  # names, with commas

    def configured(self) -> Settings:
        """The config under the options that need no venue, with its plugins imported."""
        catalog.suites()  # they add their tables to the config
        path = self.config or Path(DEFAULT_NAME)
        settings = read_config(path) if self.config or path.exists() else Settings(defaulted=True)
        import_plugins(settings)
        catalog.require_properties((waiver.property for waiver in settings.waivers), f"{path}: waivers")
        return replace(
            settings,
            begin_string=self.begin_string or settings.begin_string,
            dictionary=self.dictionary or settings.dictionary,
            spec=self.spec or settings.spec,
            corpus=self.corpus or settings.corpus,
        )

    def with_reference(self) -> Target:
        """For `serve`: the config's address is where clients find the venue, so only a reference counts."""
        if self.venue is None:
            return self if self.configured().scheme == "reference" else replace(self, venue="reference")
        if Settings(venue=self.venue).scheme != "reference":
            raise CheckError(f"Only a reference venue can be served, and --venue is '{self.venue}'.")
        return self

    def settings(self) -> Settings:
        settings = self.configured()
        sessions = settings.sessions
        if self.sender_comp_id is not None:
            named = [session for session in sessions if session.sender_comp_id == self.sender_comp_id]
            sessions = (*named,) or (replace(sessions[0], sender_comp_id=_comp_id(self.sender_comp_id)),)
        if self.target_comp_id is not None:
            sessions = tuple(replace(one, target_comp_id=_comp_id(self.target_comp_id)) for one in sessions)
        settings = replace(
            settings,
            venue=settings.venue if self.venue is None else self.venue,
            sessions=sessions,
            fault=self.fault,
            defaulted=settings.defaulted and not (self.venue or self.fault or settings.spec),
        )
        version_named(settings.begin_string)
        if settings.spec:
            settings = with_spec(settings, keep_version=self.begin_string is not None)
        if self.fault is not None:
            settings = _with_fault(settings, self.fault)
        if settings.scheme == "reference":
            return references.configure(settings)
        if capabilities(settings).fix:
            parse_address(settings.venue, test_environment=settings.test_environment)
        return settings


def import_plugins(settings: Settings) -> None:
    for name in settings.plugins:
        import_module(name, settings.folder)


def _comp_id(text: str) -> str:
    if not (text and text.isascii() and text.isprintable()):
        raise CheckError(f"'{text}' cannot be a CompID. Give one of printable ASCII characters.")
    return text


def _with_fault(settings: Settings, names: str) -> Settings:
    """Unless --venue names a reference, the one that the faults belong to is chosen."""
    chosen = list(dict.fromkeys(name.strip() for name in names.split(",")))
    catalog.require_known(chosen, catalog.faults(), "fault", "`venuecheck rules --faults` lists them.")
    if settings.scheme != "reference":
        raise CheckError("--fault breaks a reference venue. Give it to `venuecheck serve`, or drop --venue.")
    faults = [catalog.faults()[name] for name in chosen]
    for first, second in combinations(faults, 2):
        if _model_of(first) is _model_of(second):
            combined((first, second))  # raises at once if the two cannot be combined
    venue = _venue_with(faults) if settings.venue == "reference" else settings.venue
    for one in faults:
        if not _can_have(venue, one):
            raise CheckError(f"The fault {one.name} is one of {one.venue}, not of {venue}. Drop --venue.")
    return replace(settings, venue=venue, fault=",".join(chosen))


def _can_have(venue: str, fault: Fault) -> bool:
    references.module_of(venue)  # raises a clearer error if there is no such reference
    if issubclass(fault.model, Engine):  # every reference has the session engine
        return True
    base, replaced = _BUILT_ON.get(venue, (venue, ()))
    return base in (fault.venue, _base_of(fault)) and not issubclass(fault.model, replaced)


def _base_of(fault: Fault) -> str | None:
    return _BUILT_ON[fault.venue][0] if fault.venue in _BUILT_ON else None


def _model_of(fault: Fault) -> type:
    """The sound model that it overrides."""
    return next(model for model in fault.model.__mro__[1:] if "faults" not in model.__module__)


def _venue_with(faults: list[Fault]) -> str:
    """The reference that can have all these faults."""
    placed = [one for one in faults if not (issubclass(one.model, Engine) and one.venue == _SESSION)]
    placed = [one for one in placed if not any(one.venue == _base_of(other) for other in placed)]
    for first, second in combinations(placed, 2):
        if first.venue != second.venue:
            raise CheckError(
                f"The faults {first.name} and {second.name} cannot be combined: one is of {first.venue}, "
                f"and the other of {second.venue}. Drop one."
            )
    return placed[0].venue if placed else _SESSION
