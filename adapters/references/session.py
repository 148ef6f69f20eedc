"""The session engine as an acceptor, behind an application that only acknowledges orders."""

from __future__ import annotations

from venuecheck.adapters.settings import Settings
from venuecheck.models.acknowledger import Acknowledger
from venuecheck.models.application import Application
from venuecheck.models.faults import with_fault


def application(settings: Settings) -> Application:
    return with_fault(Acknowledger, settings.fault)(settings.version)
