"""The ways in which a well-framed message can break its dictionary."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

DefectKind = Literal[
    "undefined-tag",
    "missing-tag",
    "foreign-tag",
    "empty-value",
    "value-out-of-range",
    "bad-format",
    "section-order",
    "repeated-tag",
    "group-count",
    "group-order",
    "unknown-type",
]
DEFECT_KINDS: tuple[DefectKind, ...] = get_args(DefectKind)


@dataclass(frozen=True, slots=True)
class Defect:
    """`reasons` are those of FIX 4.3 and later: ask `Version.has_reject_reason` before sending one."""

    kind: DefectKind
    reasons: tuple[int, ...]  # each SessionRejectReason(373) that describes it, the best first
    tags: tuple[int, ...]  # each RefTagID(371) that points at it, the best first
    text: str
