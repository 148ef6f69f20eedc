"""The simulator of an IPL specification: `--spec FILE.ipl` with no other venue."""

from __future__ import annotations

import os
from dataclasses import replace

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.spec import wire_spec_of
from venuecheck.fix.dictionary import Dictionary
from venuecheck.models.application import Application
from venuecheck.models.faults import with_fault
from venuecheck.models.ipl import faults as faults
from venuecheck.models.ipl.dictionary import dictionary_of
from venuecheck.models.ipl.simulator import Simulator


def configure(settings: Settings) -> Settings:
    return replace(settings, begin_string=wire_spec_of(settings).version.name)


def dictionary(settings: Settings, base: Dictionary) -> Dictionary:
    return dictionary_of(wire_spec_of(settings), base, simulated=settings.venue == "reference:spec")


def application(settings: Settings) -> Application:
    return with_fault(Simulator, settings.fault)(wire_spec_of(settings), f"{os.urandom(3).hex().upper()}-")
