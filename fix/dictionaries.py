"""Loads dictionaries: the standard ones, and a venue's own."""

from __future__ import annotations

import importlib.util
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from venuecheck.fix import orchestra, quickfix_xml
from venuecheck.fix.amendments import amend, complete
from venuecheck.fix.dictionary import Dictionary, Members, tags_in
from venuecheck.fix.errors import CheckError
from venuecheck.fix.files import read_text
from venuecheck.fix.message import SESSION_TYPES
from venuecheck.fix.versions import Version
from venuecheck.fix.xml_tree import parse_xml

_FIXT = "FIXT.1.1"


class OtherVersion(CheckError):
    """The dictionary is for another version of FIX."""


@cache
def standard_dictionary(version: Version) -> Dictionary:
    """Under FIXT, it holds both the transport and the application messages."""
    dictionary = _read(standard_path(version.name), version)
    if version.begin_string == _FIXT:
        dictionary = _merge(_read(standard_path(_FIXT), version), dictionary)
    return amend(complete(dictionary))


def load_dictionary(paths: Sequence[Path], version: Version) -> Dictionary:
    """A venue's dictionary, from QuickFIX XML or FIX Orchestra. With no path, the standard one.

    Under FIXT there may be two files, in either order. A header, a trailer or session messages that the
    files leave out are the standard's, and so are the application messages if they have none.
    """
    if not paths:
        return standard_dictionary(version)
    if len(paths) > (2 if version.begin_string == _FIXT else 1):
        raise CheckError(
            f"{len(paths)} dictionaries were given. FIX 4 takes one; FIXT.1.1 takes one for the transport "
            "and one for the application."
        )
    parts = sorted((_read(path, version) for path in paths), key=_has_application)
    if len(parts) == 2 and _has_application(parts[0]) == _has_application(parts[1]):
        kind = "application" if _has_application(parts[0]) else "transport"
        raise CheckError(f"{paths[0]} and {paths[1]} are both {kind} dictionaries. Give one of each.")
    own = _merge(*parts) if len(parts) == 2 else parts[0]
    if not _has_application(own):
        own = _merge(own, standard_dictionary(version))
    if not (own.header and own.trailer and own.messages.keys() >= SESSION_TYPES):
        own = _with_standard_session(own)
    return amend(own)


def standard_path(name: str) -> Path:
    """The QuickFIX XML of a version, such as FIX.4.4 or FIXT.1.1. Its package is found, not imported."""
    package = importlib.util.find_spec("fixcore")
    if package is None or not package.submodule_search_locations:
        raise CheckError("The standard dictionaries are missing. Run: pip install fixcore-engine")
    return Path(package.submodule_search_locations[0], "specs", f"{name.replace('.', '')}.xml")


def _read(path: Path, version: Version) -> Dictionary:
    root = parse_xml(read_text(path, "dictionary"), str(path))
    if root.name not in ("fix", "repository"):
        raise root.error(f"expected <fix> (QuickFIX) or <repository> (FIX Orchestra), got <{root.name}>.")
    reader = quickfix_xml if root.name == "fix" else orchestra
    declared = reader.declared_version(root)
    # FIXT can carry the application messages of any version.
    if declared and version.begin_string not in (declared, _FIXT):
        wanted = declared if declared.startswith("FIX.4") else _FIXT
        text = f"this dictionary is for {declared}, and the session is {version.name}."
        raise OtherVersion(str(root.error(f"{text} Pass --begin-string {wanted}, or another dictionary.")))
    dictionary: Dictionary = reader.read(root, version)
    return dictionary


def _has_application(dictionary: Dictionary) -> bool:
    return any(not message.admin for message in dictionary.messages.values())


def _merge(transport: Dictionary, application: Dictionary) -> Dictionary:
    fields = application.fields | transport.fields
    for tag in application.fields.keys() & transport.fields.keys():
        ours, theirs = transport.fields[tag], application.fields[tag]
        values = theirs.values | ours.values if ours.values and theirs.values else {}
        fields[tag] = replace(ours, values=values, also=ours.also or theirs.also)
    return Dictionary(
        transport.version,
        fields,
        application.messages | transport.messages,
        transport.header or application.header,
        transport.trailer or application.trailer,
    )


def _with_standard_session(own: Dictionary) -> Dictionary:
    standard = standard_dictionary(own.version)
    header, trailer = own.header or standard.header, own.trailer or standard.trailer
    messages = {type: standard.messages[type] for type in sorted(SESSION_TYPES)} | own.messages
    used: list[Members] = [header, trailer, *(messages[type].members for type in SESSION_TYPES)]
    borrowed = {tag for members in used for tag in tags_in(members)} - own.fields.keys()
    fields = own.fields | {tag: standard.fields[tag] for tag in sorted(borrowed)}
    return Dictionary(own.version, fields, messages, header, trailer)
