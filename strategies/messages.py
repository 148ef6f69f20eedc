"""Strategies for the application messages of any dictionary: valid, or with exactly one defect.

    @given(valid_messages(standard_dictionary(FIX44), types=["D"]))
    def test_every_order_is_parsed(step):
        parse(encode("FIX.4.4", step.arrange(header)))

Ids and symbols are made up. The same makers run on a plain random generator in a `MessageCycle`, which visits
every type and every defect in turn where Hypothesis would sample them.
"""

from __future__ import annotations

import itertools
import random
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from hypothesis import strategies as st

from venuecheck.fix.defects import DEFECT_KINDS
from venuecheck.fix.dictionary import Dictionary, FieldRef, MessageDef, flatten
from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.strategies.field_values import Choose, pick
from venuecheck.strategies.message_defects import FLAWS, Flaw
from venuecheck.strategies.message_parts import PASSWORDS, Builder, Outline, outline_of, shuffle, to_step
from venuecheck.strategies.message_steps import Send

__all__ = ["Send", "defective_messages", "harmless_types", "valid_messages"]

Maker = Callable[[Choose], Send]

# These act on what they do not name: all of a firm's orders or quotes, its limits, its users.
_FAR_REACHING = frozenset({"BE", "CA", "CS", "CX", "DA", "DH", "Z", "q"})
_FAR_REACHING_NAME = re.compile(
    r"Password|Kill|CancelAll|DeleteAll|Purge|Mass(Cancel|Action)(?!.*(Report|Ack))"
)
_USUAL_TYPES = ("D", "V")  # NewOrderSingle and MarketDataRequest
_MAX_WANTED = 6
# No version of FIX has these MsgTypes, and none of them starts with the U of private types.
UNKNOWN_TYPES = ("ZZ", "*", "zz9")


def harmless_types(dictionary: Dictionary) -> list[str]:
    """The application types, less those that change credentials or act on orders that they do not name."""
    return [message.type for message in dictionary.messages.values() if _is_harmless(message)]


def valid_messages(dictionary: Dictionary, *, types: Iterable[str] | None = None) -> st.SearchStrategy[Send]:
    """Valid messages of the given MsgTypes; by default of `harmless_types`."""
    return _strategy([_valid_maker(dictionary, type) for type in checked_types(dictionary, types)])


def defective_messages(
    dictionary: Dictionary, *, kinds: Iterable[str] = DEFECT_KINDS, types: Iterable[str] | None = None
) -> st.SearchStrategy[Send]:
    """Messages with one defect of the given kinds. A step's `defect` starts with its kind."""
    kinds = list(kinds)
    for kind in kinds:
        if kind not in DEFECT_KINDS:
            raise CheckError(f"'{kind}' is no kind of defect.{suggestion(kind, DEFECT_KINDS)}")
    makers = _defect_makers(dictionary, checked_types(dictionary, types))
    wanted = [maker for kind, maker in makers if kind in kinds]
    if not wanted:
        raise CheckError(f"None of these types of message can have the defect {' or '.join(kinds)}.")
    return _strategy(wanted)


class MessageCycle:
    """Valid and defective messages by turns. The first `length` have every type and flaw."""

    def __init__(self, dictionary: Dictionary, types: Sequence[str]) -> None:
        self._valid = [_valid_maker(dictionary, type) for type in types]
        # A venue need not look inside a type that it does not support, so each flaw also goes into the
        # types that venues are likeliest to support.
        choices = dict.fromkeys([tuple(types), *((type,) for type in _USUAL_TYPES if type in types)])
        makers = [maker for choice in choices for maker in _defect_makers(dictionary, choice)]
        self._defective = [maker for _, maker in makers]
        self.kinds = {kind for kind, _ in makers}
        self.length = 2 * max(len(self._valid), len(self._defective))

    def steps(self, seed: int) -> Iterator[Send]:
        generator = random.Random(seed)

        def rounds(makers: list[Maker]) -> Iterator[Send]:
            while True:
                for maker in generator.sample(makers, len(makers)):
                    yield maker(generator.randrange)

        return itertools.chain.from_iterable(zip(rounds(self._valid), rounds(self._defective), strict=True))


def checked_types(dictionary: Dictionary, types: Iterable[str] | None) -> list[str]:
    chosen = harmless_types(dictionary) if types is None else list(types)
    for type in chosen:
        if type not in dictionary.messages or dictionary.messages[type].admin:
            raise CheckError(f"The dictionary has no application message with the MsgType '{type}'.")
    if not chosen:
        raise CheckError("There is no type of application message to send.")
    return chosen


def _defect_makers(dictionary: Dictionary, types: Sequence[str]) -> list[tuple[str, Maker]]:
    """A maker for each flaw that some of these types can have, with its kind."""
    makers: list[tuple[str, Maker]] = [
        (flaw.kind, _flaw_maker(dictionary, types, flaw))
        for flaw in FLAWS
        if any(flaw.places(outline_of(dictionary, type, 0)) for type in types)
    ]
    unknown = [type for type in UNKNOWN_TYPES if type not in dictionary.messages]
    return [*makers, ("unknown-type", lambda choose: Send(pick(choose, unknown), defect="unknown-type"))]


def _is_harmless(message: MessageDef) -> bool:
    if message.admin or message.type in _FAR_REACHING or _FAR_REACHING_NAME.search(message.name):
        return False
    return not any(required and member.tag in PASSWORDS for member, required in flatten(message.members))


def _strategy(makers: Sequence[Maker]) -> st.SearchStrategy[Send]:
    @st.composite
    def messages(draw: st.DrawFn) -> Send:
        def choose(bound: int) -> int:
            return draw(st.integers(0, bound - 1))

        return pick(choose, makers)(choose)

    return messages()


def _valid_maker(dictionary: Dictionary, type: str) -> Maker:
    def make(choose: Choose) -> Send:
        outline = outline_of(dictionary, type, choose(len(dictionary.messages[type].scenarios) or 1))
        body = Builder(outline, _some_tags(outline, choose), choose).body()
        if choose(3) < 2:
            return to_step(outline, body)
        shuffle(body, choose)
        return replace(to_step(outline, body), reverse_header=bool(choose(2)))

    return make


def _some_tags(outline: Outline, choose: Choose) -> list[int]:
    """A message has one sort of unusual field, so that a fault with one sort does not hide the others."""
    plain = [place for place in outline.places if place.member.tag not in outline.paired]
    sorts = [
        [place for place in plain if place.depth == 0 and isinstance(place.member, FieldRef)],
        [place for place in plain if place.depth == 1],
        [place for place in plain if place.depth > 1],
        [place for place in plain if place.member.tag in outline.multiple],
        [place for place in outline.places if place.member.tag in outline.paired],
    ]
    sorts = [places for places in sorts if places]
    if not sorts:
        return []
    chosen = (sorts[0], pick(choose, sorts))
    return [pick(choose, places).member.tag for places in chosen for _ in range(choose(_MAX_WANTED + 1))]


def _flaw_maker(dictionary: Dictionary, types: Sequence[str], flaw: Flaw) -> Maker:
    def make(choose: Choose) -> Send:
        start = choose(len(types))
        outlines = (outline_of(dictionary, type, 0) for type in (*types[start:], *types[:start]))
        outline, places = next((outline, places) for outline in outlines if (places := flaw.places(outline)))
        return flaw.make(outline, places, choose)

    return make
