"""What the Text of a Logout says about a refused Logon.

The wording is the venue's own, so it only saves time: a refusal that is not understood is tried again.
"""

from __future__ import annotations

import re

from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag

_IN_USE = re.compile(r"already|in use|duplicate|still (logged|active|connected)", re.IGNORECASE)
_TOO_LOW = re.compile(r"seq.{0,30}(too low|lower|less than)", re.IGNORECASE)
_EXPECTED = re.compile(r"expect\D{0,20}(\d{1,10})", re.IGNORECASE)
_WRONG_SETTING = re.compile(r"password|credential|authenticat|user ?name|heartb|reset ?seq", re.IGNORECASE)


def says_in_use(logout: Message | None) -> bool:
    return _says(logout, _IN_USE)


def says_too_low(logout: Message | None) -> bool:
    return _says(logout, _TOO_LOW) and not says_in_use(logout)


def names_a_setting(logout: Message | None) -> bool:
    """Whether it blames something in our config, which no wait would mend."""
    return _says(logout, _WRONG_SETTING) and not (says_in_use(logout) or says_too_low(logout))


def number_expected(logout: Message | None) -> int:
    """The number that the venue says it expects, or 0."""
    if logout is None or says_in_use(logout):
        return 0
    told = _EXPECTED.search(logout.get(Tag.Text) or "")
    return logout.number(Tag.NextExpectedMsgSeqNum) or (int(told[1]) if told else 0)


def _says(logout: Message | None, words: re.Pattern[str]) -> bool:
    return logout is not None and words.search(logout.get(Tag.Text) or "") is not None
