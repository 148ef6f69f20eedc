"""What the standard allows and its machine-readable forms leave out."""

from __future__ import annotations

from dataclasses import replace

from venuecheck.fix.dictionary import Dictionary, FieldDef

# Fields whose list of values is open, with the type of the other values.
_OPEN = {
    22: "RESERVED100PLUS",  # SecurityIDSource
    27: "QTY",  # IOIQty
    166: "STRING",  # SettlLocation: any country code
    167: "STRING",  # SecurityType
    221: "STRING",  # BenchmarkCurveName
    233: "STRING",  # StipulationType
    347: "STRING",  # MessageEncoding
    477: "RESERVED1000PLUS",  # DistribPaymentMethod
    492: "RESERVED1000PLUS",  # PaymentMethod
    495: "RESERVED1000PLUS",  # TaxAdvantageType
    803: "RESERVED4000PLUS",  # PartySubIDType
    847: "RESERVED1000PLUS",  # TargetStrategy
}
_OPEN_SINCE_50 = {
    63: "TENOR",  # SettlType
    65: "STRING",  # SymbolSfx
    336: "STRING",  # TradingSessionID
    587: "TENOR",  # LegSettlType
    625: "STRING",  # TradingSessionSubID
}
_SPACE_SEPARATED_BEFORE_42 = (18,)  # ExecInst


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
