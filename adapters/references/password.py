"""As `reference:session`, but a Logon needs credentials: the config's, or `tester` and `open-sesame`."""

from __future__ import annotations

from dataclasses import replace

from venuecheck.adapters.references.session import application
from venuecheck.adapters.settings import Settings

__all__ = ["application", "configure"]


def configure(settings: Settings) -> Settings:
    sessions = (
        one if one.password else replace(one, username="tester", password="open-sesame")
        for one in settings.sessions
    )
    return replace(settings, sessions=tuple(sessions))
