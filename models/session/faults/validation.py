"""Faults in how the reference engine validates a message against its dictionary."""

from __future__ import annotations

from collections import Counter

from venuecheck.fix.datatypes import DECIMALS, MULTIPLES
from venuecheck.fix.dictionary import tags_in
from venuecheck.fix.message import FIRST_USER_TAG, SESSION_TYPES, SOH, Message
from venuecheck.fix.reject_reasons import Reason
from venuecheck.fix.structure import layouts
from venuecheck.fix.validation import Defect
from venuecheck.models.faults import parts_of
from venuecheck.models.session.engine import Engine
from venuecheck.models.session.faults.naming import fault


class _Strict(Engine):
    """Finds fault with a valid application message. A subclass has `objection(message)`."""

    def defects(self, message: Message) -> list[Defect]:
        defects = super().defects(message)
        if defects or message.type in SESSION_TYPES:
            return defects
        objections = (part.objection(self, message) for part in parts_of(type(self), "objection"))
        return [objection for objection in objections if objection]


class _Lax(Engine):
    """Lets a defect through. A subclass has `overlooks(defect, message)`."""

    def defects(self, message: Message) -> list[Defect]:
        return [
            defect
            for defect in super().defects(message)
            if not any(part.overlooks(self, defect, message) for part in parts_of(type(self), "overlooks"))
        ]

    def is_in_group(self, defect: Defect, message: Message) -> bool:
        return defect.tags[0] in layouts(self.agreement.dictionary, message.type)[1].owners


@fault("body-order-enforced", breaks="messages.valid-accepted")
class BodyOrderEnforced(_Strict):
    """Wants the fields of the body in the dictionary's order."""

    def objection(self, message: Message) -> Defect | None:
        places = layouts(self.agreement.dictionary, message.type)[1].places
        ranks = [places[tag] for tag, _ in message.fields if tag in places]
        defect = Defect("section-order", (Reason.TagOutOfRequiredOrder,), (), "Tag out of order")
        return None if ranks == sorted(ranks) else defect


@fault("group-entries-taken-for-repeats", breaks="messages.valid-accepted")
class GroupEntriesTakenForRepeats(_Strict):
    """Keeps fields in a flat map, so the second entry of a group looks like a repeated tag."""

    def objection(self, message: Message) -> Defect | None:
        ((tag, count),) = Counter(tag for tag, _ in message.fields).most_common(1)
        text = "Tag appears more than once"
        return Defect("repeated-tag", (Reason.TagAppearsMoreThanOnce,), (tag,), text) if count > 1 else None


@fault("data-field-cut-at-soh", breaks="messages.valid-accepted")
class DataFieldCutAtSoh(_Strict):
    """Ends a data field at the first SOH, whatever its length field says."""

    def objection(self, message: Message) -> Defect | None:
        tags = tuple(tag for tag, value in message.fields if SOH in value)
        defect = Defect("bad-format", (Reason.IncorrectDataFormat,), tags, "Incorrect data format")
        return defect if tags else None


@fault("multiple-values-looked-up-whole", breaks="messages.valid-accepted")
class MultipleValuesLookedUpWhole(_Strict):
    """Looks up a list of values, such as ExecInst=1 2, as if it were one."""

    def objection(self, message: Message) -> Defect | None:
        fields = self.agreement.dictionary.fields
        tags = tuple(tag for tag, value in message.fields if " " in value and fields[tag].type in MULTIPLES)
        defect = Defect("value-out-of-range", (Reason.ValueIsIncorrect,), tags, "Value is incorrect")
        return defect if tags else None


@fault("user-defined-tags-unchecked", breaks="messages.undefined-tag")
class UserDefinedTagsUnchecked(_Lax):
    """Takes any tag from 5000 up."""

    def overlooks(self, defect: Defect, message: Message) -> bool:
        return defect.kind == "undefined-tag" and defect.tags[0] >= FIRST_USER_TAG


@fault("required-fields-left-to-application", breaks="messages.missing-tag")
class RequiredFieldsLeftToApplication(_Lax):
    """Looks for required fields in session messages only, and the application does not look either."""

    def overlooks(self, defect: Defect, message: Message) -> bool:
        return defect.kind == "missing-tag" and message.type not in SESSION_TYPES


@fault("any-known-tag-allowed", breaks="messages.foreign-tag")
class AnyKnownTagAllowed(_Lax):
    """Checks that a tag is in the dictionary, and not that it belongs to the message."""

    def overlooks(self, defect: Defect, message: Message) -> bool:
        return defect.kind == "foreign-tag"


@fault("empty-value-taken-for-absent", breaks="messages.empty-value")
class EmptyValueTakenForAbsent(_Lax):
    """Drops a field of an application message that has no value."""

    def overlooks(self, defect: Defect, message: Message) -> bool:
        return defect.kind == "empty-value" and message.type not in SESSION_TYPES | {""}


@fault("values-in-groups-unchecked", breaks="messages.value-out-of-range")
class ValuesInGroupsUnchecked(_Lax):
    """Holds only the fields outside groups against their lists of values."""

    def overlooks(self, defect: Defect, message: Message) -> bool:
        return defect.kind == "value-out-of-range" and self.is_in_group(defect, message)


@fault("decimals-read-by-atof", breaks="messages.bad-format")
class DecimalsReadByAtof(_Lax):
    """Reads prices and quantities with a function that takes any text."""

    def overlooks(self, defect: Defect, message: Message) -> bool:
        fields = self.agreement.dictionary.fields
        return defect.kind == "bad-format" and fields[defect.tags[0]].type in DECIMALS


@fault("header-fields-anywhere", breaks="messages.section-order")
class HeaderFieldsAnywhere(_Lax):
    """Takes a header field wherever it stands."""

    def overlooks(self, defect: Defect, message: Message) -> bool:
        return defect.kind == "section-order" and defect.tags[0] in tags_in(self.agreement.dictionary.header)


@fault("repeated-tag-overwrites", breaks="messages.repeated-tag")
class RepeatedTagOverwrites(_Lax):
    """Keeps one value of a tag that comes twice."""

    def overlooks(self, defect: Defect, message: Message) -> bool:
        return defect.kind == "repeated-tag"


@fault("group-count-unchecked", breaks="messages.group-count")
class GroupCountUnchecked(_Lax):
    """Reads the entries of a group until another tag comes, and never looks at the count."""

    def overlooks(self, defect: Defect, message: Message) -> bool:
        return defect.kind == "group-count"


@fault("group-order-unchecked", breaks="messages.group-order")
class GroupOrderUnchecked(_Lax):
    """Takes the fields of an entry in any order."""

    def overlooks(self, defect: Defect, message: Message) -> bool:
        return defect.kind == "group-order"


@fault("unknown-type-dropped", breaks="session.unknown-type-rejected")
class UnknownTypeDropped(Engine):
    """Counts a message of an unknown type, and says nothing."""

    def on_invalid(self, message: Message, defect: Defect) -> None:
        if defect.kind != "unknown-type":
            super().on_invalid(message, defect)
