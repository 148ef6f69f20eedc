"""The words in which findings say what was expected and what came."""

from __future__ import annotations

from venuecheck.fix import message as fix
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.message import Message
from venuecheck.properties.session.worlds import Due


def describe(message: Message, dictionary: Dictionary) -> str:
    name = dictionary.message_name(message.type) or f"message of type {message.type}"
    detail = {
        fix.HEARTBEAT: f" for TestRequest '{message.get(112)}'" if 112 in message else "",
        fix.RESEND_REQUEST: f" for {message.get(7)}..{message.get(16)}",
        fix.REJECT: f" of message {message.get(45)}",
        fix.BUSINESS_REJECT: f" of message {message.get(45)}",
        fix.LOGON: f" numbered {message.get(34)}",
    }.get(message.type, "")
    text = f" ('{message[58][:120]}')" if 58 in message else ""
    return f"{'an' if name[0] in 'AEIOU' else 'a'} {name}{detail}{text}"


def describe_due(due: Due) -> str:
    cause = due.cause
    why = f", in which {due.flaw.text}" if due.flaw and due.flaw.text else ""
    return {
        "logon": "a Logon numbered 1" if cause.message.flag(141) else "a Logon",
        "heartbeat": f"a Heartbeat for TestRequest '{cause.message.get(112)}'",
        "ask": f"a ResendRequest from {due.number}",
        "reject": f"a Reject of message {cause.number}{why}",
        "logout": "a Logout",
        "end": "a Logout or a disconnect",
        "resend": f"a resend or GapFill of {due.number}..{due.through}",
        "answer": f"an answer to message {cause.number}",
    }[due.kind]
