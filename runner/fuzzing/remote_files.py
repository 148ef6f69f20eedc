"""The files that a worker on another machine is sent. Keys and users' Python are not among them."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from venuecheck.fuzzing.updates import Assignment


def pack(assignment: Assignment) -> dict[Path, bytes]:
    settings = assignment.settings
    paths = (*settings.dictionary, settings.spec, settings.tls.ca)
    return {path: path.read_bytes() for path in paths if path and path.is_file()}


def unpack(assignment: Assignment, files: dict[Path, bytes], folder: Path) -> Assignment:
    """With the files in `folder`, and all else that the config names in the worker's own."""
    places = {path: folder / str(number) / path.name for number, path in enumerate(files)}
    for path, place in places.items():
        place.parent.mkdir()
        place.write_bytes(files[path])
    settings, tls = assignment.settings, assignment.settings.tls

    def moved(path: Path) -> Path:
        inside = path.is_relative_to(settings.folder)
        return places.get(path, path.relative_to(settings.folder) if inside else path)

    tls = replace(
        tls,
        ca=tls.ca and moved(tls.ca),
        certificate=tls.certificate and moved(tls.certificate),
        key=tls.key and moved(tls.key),
    )
    dictionary, spec = tuple(map(moved, settings.dictionary)), settings.spec and moved(settings.spec)
    return replace(
        assignment, settings=replace(settings, dictionary=dictionary, spec=spec, tls=tls, folder=Path())
    )
