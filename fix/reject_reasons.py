"""The reasons that a Reject or a BusinessMessageReject can give, by their names in the standard."""

from typing import Final


class Reason:
    """The values of SessionRejectReason(373)."""

    InvalidTagNumber: Final = 0
    RequiredTagMissing: Final = 1
    TagNotDefinedForMessageType: Final = 2
    UndefinedTag: Final = 3
    TagWithoutValue: Final = 4
    ValueIsIncorrect: Final = 5
    IncorrectDataFormat: Final = 6
    DecryptionProblem: Final = 7
    SignatureProblem: Final = 8
    CompIDProblem: Final = 9
    SendingTimeAccuracyProblem: Final = 10
    InvalidMsgType: Final = 11
    TagAppearsMoreThanOnce: Final = 13
    TagOutOfRequiredOrder: Final = 14
    GroupFieldsOutOfOrder: Final = 15
    IncorrectNumInGroupCount: Final = 16


class BusinessReason:
    """The values of BusinessRejectReason(380)."""

    UnsupportedMessageType: Final = "3"
    ApplicationNotAvailable: Final = "4"
    ConditionallyRequiredFieldMissing: Final = "5"
