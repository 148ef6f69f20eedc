"""The specification of a run, and the hooks through which its actions reach a user's venue."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any

from venuecheck.adapters.hooks import load_hook
from venuecheck.adapters.settings import Settings, Text, section
from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.fix.files import read_text
from venuecheck.models.ipl.declarations import read_spec
from venuecheck.models.ipl.spec import Event, Spec
from venuecheck.models.ipl.syntax import MAX_BYTES
from venuecheck.models.ipl.types import Record, Type, Value
from venuecheck.models.ipl.values import decimal_text, to_text

RESET = "reset"
SIMULATOR = "reference:spec"
NO_SPEC = "there is no specification; pass --spec FILE.ipl"


@section("ipl")
@dataclass(frozen=True, kw_only=True)
class IplOptions:
    actions: dict[Text, Text] = field(default_factory=dict)  # module:function, by the name of the action
    reset: Text | None = None


@dataclass(frozen=True)
class Action:
    """What a hook is given. Numbers are Decimals or ints, enums their names, and times as on the wire."""

    name: str
    fields: Mapping[str, Any]
    state: Mapping[str, Any]  # the model's, before the action, with the venue's own ids
    session: str  # the tester's CompID
    venue: str  # as given to --venue


def spec_of(settings: Settings) -> Spec:
    if settings.spec is None:
        raise CheckError("This needs a specification. Pass --spec FILE.ipl, or set spec in venuecheck.toml.")
    return _read(read_text(settings.spec, "specification", limit=MAX_BYTES), settings.spec)


def with_spec(settings: Settings, *, keep_version: bool) -> Settings:
    """Where the user has chosen no venue or no version, the specification gives them."""
    version = spec_of(settings).version.name
    if not keep_version and settings.begin_string == Settings.begin_string:
        settings = replace(settings, begin_string=version)
    return replace(settings, venue=SIMULATOR) if settings.venue == "reference" else settings


def wire_spec_of(settings: Settings) -> Spec:
    """The specification, if its messages can be sent as FIX."""
    spec = spec_of(settings)
    if spec.off_wire:
        raise spec.off_wire
    return spec


@lru_cache(maxsize=4)
def _read(text: str, path: Path) -> Spec:
    return read_spec(text, str(path))


class Hooks:
    def __init__(self, settings: Settings, spec: Spec) -> None:
        options, known = settings.section(IplOptions), [action.name for action in spec.actions]
        for name in options.actions:
            if name not in known:
                raise CheckError(
                    f"ipl.actions: {spec.name} has no action '{name}'.{suggestion(name, known)} "
                    f"Known: {', '.join(known) or 'none'}."
                )
        self._spec = spec
        self._venue = settings.venue
        self.actions = {name: load_hook(hook, settings.folder) for name, hook in options.actions.items()}
        self._reset = load_hook(options.reset, settings.folder) if options.reset else None

    def perform(self, event: Event, fields: Record, state: Record, session: str) -> None:
        values = _for_users(fields, event.record), _for_users(state, self._spec.state)
        _call(self.actions[event.name], Action(event.name, *values, session, self._venue))

    def reset(self, session: str) -> None:
        if self._reset:
            state = _for_users(self._spec.initial, self._spec.state)
            _call(self._reset, Action(RESET, {}, state, session, self._venue))


def _call(hook: Callable[[Action], object], action: Action) -> None:
    try:
        hook(action)
    except Exception as error:
        raise CheckError(f"The hook for '{action.name}' raised {type(error).__name__}: {error}") from error


def _for_users(value: Value, type: Type) -> Any:
    if value is None or (isinstance(value, str) and "\x01" in value):  # an id that the venue has not shown
        return None
    type = type.plain
    match type.kind:
        case "record":
            return {name: _for_users(value[name], member.type) for name, member in type.fields.items()}
        case "group":
            return [_for_users(entry, type.item) for entry in value]
        case "set":
            return {_for_users(item, type.item) for item in value}
        case "enum":
            return type.case_name(value)
        case "float":
            return Decimal(decimal_text(value, 15))
        case "time":
            return to_text(value, type)
    return value
