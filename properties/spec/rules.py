"""The properties of a venue that follows a specification, and those of a sound specification."""

from __future__ import annotations

from venuecheck.properties.rule import Property

_FILE = "The specification"
_HINT = "If the venue is right, correct the specification; if it keeps state over a Logon, set ipl.reset."

VALID_ACCEPTED = Property(
    "spec.valid-accepted", "must", "A message that meets every condition is not refused.", _FILE, _HINT
)
INVALID_REFUSED = Property(
    "spec.invalid-refused",
    "must",
    "A message that lacks a required field, or breaks a condition, is refused.",
    _FILE,
    _HINT,
)
REPLY_SENT = Property(
    "spec.reply-sent", "must", "The venue sends each message that the model sends.", _FILE, _HINT
)
NO_OTHER_REPLY = Property(
    "spec.no-other-reply",
    "must",
    "The venue sends a message of a declared type only where the model does.",
    _FILE,
    _HINT,
)
REPLY_MATCHES = Property(
    "spec.reply-matches",
    "must",
    "Each declared field that the venue sends has the model's value, or is absent where the model has none.",
    _FILE,
    _HINT,
)
FRESH_IDS = Property(
    "spec.fresh-ids", "must", "Where the model has fresh(), the venue has a value new to that field.", _FILE
)
OF_A_VENUE = (VALID_ACCEPTED, INVALID_REFUSED, REPLY_SENT, NO_OTHER_REPLY, REPLY_MATCHES, FRESH_IDS)

POSITIVE_QUANTITY = Property(
    "ipl.positive-quantity",
    "must",
    "No order or replace is accepted with an OrderQty of zero or less.",
    "FIX 4.4, OrderQty(38) and OrdRejReason(103)=13",
)
SENDS_REQUIRED = Property(
    "ipl.sends-required-fields",
    "must",
    "Each message that is sent has the fields that the FIX dictionary, or its own declaration, requires.",
    "The dictionary of the imported version",
)
DEMANDS_REQUIRED = Property(
    "ipl.demands-required-fields",
    "should",
    "No message is accepted without a field that the FIX dictionary requires.",
    "The dictionary of the imported version",
)
NO_EMPTY_VALUE = Property(
    "ipl.no-empty-value",
    "must",
    "No field is sent as an empty string or an empty set.",
    "FIX 4.4, Volume 2, session test case 14d: a tag has a value",
)
NO_DIVISION_BY_ZERO = Property(
    "ipl.no-division-by-zero",
    "must",
    "No condition or handler divides by zero, or has no value for another reason.",
    _FILE,
)
OUTBOUND_VALID = Property(
    "ipl.outbound-valid", "must", "Each message that is sent meets the conditions declared for it.", _FILE
)
ORDER_GOES_LIVE = Property(
    "ipl.order-goes-live",
    "should",
    "For each OrdType, some order that is the session's first leaves PendingNew without a second order.",
    "FIX 4.4, Volume 4, Order State Change Matrices: PendingNew is a passing state",
)
ALL_REACHED = Property(
    "ipl.all-reached",
    "should",
    "Some scenario takes each branch, completes each flow, and meets each condition.",
    _FILE,
)
OF_A_SPECIFICATION = (
    POSITIVE_QUANTITY,
    SENDS_REQUIRED,
    DEMANDS_REQUIRED,
    NO_EMPTY_VALUE,
    NO_DIVISION_BY_ZERO,
    OUTBOUND_VALID,
    ORDER_GOES_LIVE,
    ALL_REACHED,
)
