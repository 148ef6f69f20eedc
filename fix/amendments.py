"""What the standard allows and its machine-readable forms leave out."""

from __future__ import annotations

from dataclasses import replace

from venuecheck.fix.dictionary import Dictionary, FieldDef, FieldRef, Group, Member, Members
from venuecheck.fix.tags import Tag

# Fields whose list of values is open, with the type of the other values.
_OPEN = {
    Tag.SecurityIDSource: "RESERVED100PLUS",
    Tag.IOIQty: "QTY",
    Tag.SettlLocation: "STRING",  # any country code
    Tag.SecurityType: "STRING",
    Tag.BenchmarkCurveName: "STRING",
    Tag.StipulationType: "STRING",
    Tag.MessageEncoding: "STRING",
    Tag.DistribPaymentMethod: "RESERVED1000PLUS",
    Tag.PaymentMethod: "RESERVED1000PLUS",
    Tag.TaxAdvantageType: "RESERVED1000PLUS",
    Tag.PosReqResult: "RESERVED4000PLUS",
    Tag.TradeRequestResult: "RESERVED4000PLUS",
    Tag.TradeReportRejectReason: "RESERVED4000PLUS",
    Tag.PartySubIDType: "RESERVED4000PLUS",
    Tag.TargetStrategy: "RESERVED1000PLUS",
    Tag.NetworkRequestType: "INT",  # sums of the listed values
    Tag.CollInquiryResult: "RESERVED4000PLUS",
}
_OPEN_SINCE_50 = {
    Tag.SettlType: "TENOR",
    Tag.SymbolSfx: "STRING",
    Tag.TradingSessionID: "STRING",
    Tag.LegSettlType: "TENOR",
    Tag.TradingSessionSubID: "STRING",
}
_SPACE_SEPARATED_BEFORE_42 = (Tag.ExecInst,)

# What FIX Orchestra has and QuickFIX lacks: a MsgType, a tag of it, and the tags that may follow that one.
_MISSING_FROM_44 = (
    ("s", Tag.ClOrdLinkID, (Tag.OrigOrdModTime,)),
    ("t", Tag.ClOrdLinkID, (Tag.OrigOrdModTime,)),
    ("AE", Tag.NoClearingInstructions, (Tag.ClearingFeeIndicator,)),
)
_MISSING_FROM_FIXT = (
    ("4", Tag.NewSeqNo, (Tag.ApplLevelRecoveryIndicator,)),
    ("5", Tag.Text, (Tag.NextExpectedMsgSeqNum,)),
    ("A", Tag.HeartBtInt, tuple(range(Tag.FIXEngineName, Tag.ApplicationSystemVendor + 1))),
)
# The members of NoMsgTypes in the Logon of FIXT.
_MESSAGE_TYPE_GROUP = (
    *(Tag.RefMsgType, Tag.MsgDirection, Tag.RefApplVerID, Tag.RefApplExtID, Tag.RefCstmApplVerID),
    Tag.DefaultVerIndicator,
)
_LATE_FIELDS = (
    FieldDef(1410, "DefaultVerIndicator", "BOOLEAN"),
    FieldDef(1600, "FIXEngineName", "STRING"),
    FieldDef(1601, "FIXEngineVersion", "STRING"),
    FieldDef(1602, "FIXEngineVendor", "STRING"),
    FieldDef(1603, "ApplicationSystemName", "STRING"),
    FieldDef(1604, "ApplicationSystemVersion", "STRING"),
    FieldDef(1605, "ApplicationSystemVendor", "STRING"),
    FieldDef(1744, "ApplLevelRecoveryIndicator", "INT"),
)


def complete(standard: Dictionary) -> Dictionary:
    """Add to a standard QuickFIX dictionary what it lacks. Engines may lack it too, so it is never sent."""
    fields, messages = dict(standard.fields), dict(standard.messages)

    def add(type: str, after: int, *new: Member) -> None:
        messages[type] = replace(messages[type], members=_insert(messages[type].members, after, new))

    missing: tuple[tuple[str, int, tuple[int, ...]], ...] = ()
    if standard.version.rank == 44:
        missing = _MISSING_FROM_44
        values = fields[Tag.OrdRejReason].values | {"12": "SURVEILLANCE_OPTION"}
        fields[Tag.OrdRejReason] = replace(
            fields[Tag.OrdRejReason], values=values, disputed=frozenset({"12"})
        )
    elif standard.version.rank >= 50:
        missing = _MISSING_FROM_FIXT
        fields = {field.tag: field for field in _LATE_FIELDS} | fields
        add("A", Tag.HeartBtInt, Group(Tag.NoMsgTypes, False, _disputed(_MESSAGE_TYPE_GROUP)))
    for type, after, tags in missing:
        add(type, after, *_disputed(tags))
    return replace(standard, fields=fields, messages=messages)


def _disputed(tags: tuple[int, ...]) -> Members:
    return tuple(FieldRef(tag, required=False, disputed=True) for tag in tags)


def _insert(members: Members, after: int, new: Members) -> Members:
    result: list[Member] = []
    for member in members:
        if isinstance(member, FieldRef):
            result.append(member)
        else:
            result.append(replace(member, members=_insert(member.members, after, new)))
        if getattr(member, "tag", None) == after:
            result += new
    return tuple(result)


def amend(dictionary: Dictionary) -> Dictionary:
    """Most venues' dictionaries start as copies of the standard ones, so this applies to them too."""
    rank = dictionary.version.rank
    return replace(dictionary, fields={tag: _amend(field, rank) for tag, field in dictionary.fields.items()})


def _amend(field: FieldDef, rank: int) -> FieldDef:
    if rank < 42 and field.type == "CHAR":
        # Before FIX 4.2, "char" was the name for any text.
        multiple = field.tag in _SPACE_SEPARATED_BEFORE_42
        field = replace(field, type="MULTIPLEVALUESTRING" if multiple else "STRING")
    if not field.values or field.also:
        return field
    also = _OPEN.get(field.tag, "")
    if rank >= 50:
        # FIX 5.0 leaves 100 and up to the parties in scores of lists. QuickFIX XML cannot say in which.
        also = _OPEN_SINCE_50.get(field.tag) or also or ("RESERVED100PLUS" if field.type == "INT" else "")
    return replace(field, also=also) if also else field
