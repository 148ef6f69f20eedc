"""Settles which venue is meant, from the config and the options that override it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from venuecheck import catalog
from venuecheck.adapters import references
from venuecheck.adapters.address import parse_address
from venuecheck.adapters.hooks import import_module
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.spec import with_spec
from venuecheck.config import DEFAULT_NAME, read_config
from venuecheck.fix.errors import CheckError
from venuecheck.fix.versions import version_named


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
    fault: str | None = None

    def configured(self) -> Settings:
        """The config alone, with its plugins imported."""
        catalog.suites()  # they add their tables to the config
        path = self.config or Path(DEFAULT_NAME)
        settings = read_config(path) if self.config or path.exists() else Settings()
        import_plugins(settings)
        catalog.require_properties((waiver.property for waiver in settings.waivers), f"{path}: waivers")
        return settings

    def with_reference(self) -> Target:
        """For `serve`: the config's address is where clients find the venue, so only a reference counts."""
        if self.venue is None:
            return self if self.configured().is_reference else replace(self, venue="reference")
        if not Settings(venue=self.venue).is_reference:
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
            begin_string=self.begin_string or settings.begin_string,
            dictionary=self.dictionary or settings.dictionary,
            spec=self.spec or settings.spec,
            corpus=self.corpus or settings.corpus,
            sessions=sessions,
            fault=self.fault,
        )
        version_named(settings.begin_string)
        if settings.spec:
            settings = with_spec(settings, keep_version=self.begin_string is not None)
        if self.fault is not None:
            settings = _with_fault(settings, self.fault)
        if settings.is_reference:
            return references.configure(settings)
        if not settings.is_python:
            parse_address(settings.venue, test_environment=settings.test_environment)
        return settings


def import_plugins(settings: Settings) -> None:
    for name in settings.plugins:
        import_module(name, settings.folder)


def _comp_id(text: str) -> str:
    if not (text and text.isascii() and text.isprintable()):
        raise CheckError(f"'{text}' cannot be a CompID. Give one of printable ASCII characters.")
    return text


def _with_fault(settings: Settings, name: str) -> Settings:
    """A fault brings its own reference venue, unless one is named."""
    catalog.require_known([name], catalog.faults(), "fault", "`venuecheck rules --faults` lists them.")
    if not settings.is_reference:
        raise CheckError("--fault breaks a reference venue. Give it to `venuecheck serve`, or drop --venue.")
    return (
        replace(settings, venue=catalog.faults()[name].venue) if settings.venue == "reference" else settings
    )
