"""The words in which findings say what was expected and what came."""

from __future__ import annotations

from venuecheck.fix import message as fix
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.properties.session.transitions import Due


def describe(message: Message, dictionary: Dictionary) -> str:
    name = dictionary.message_name(message.type) or f"message of type {message.type}"
    detail = {
        fix.HEARTBEAT: f" for TestRequest '{message.get(Tag.TestReqID)}'" if Tag.TestReqID in message else "",
        fix.RESEND_REQUEST: f" for {message.get(Tag.BeginSeqNo)}..{message.get(Tag.EndSeqNo)}",
        fix.REJECT: f" of message {message.get(Tag.RefSeqNum)}",
        fix.BUSINESS_REJECT: f" of message {message.get(Tag.RefSeqNum)}",
        fix.LOGON: f" numbered {message.get(Tag.MsgSeqNum)}",
    }.get(message.type, "")
    text = f" ('{message[Tag.Text][:120]}')" if Tag.Text in message else ""
    return f"{'an' if name[0] in 'AEIOU' else 'a'} {name}{detail}{text}"


def describe_due(due: Due) -> str:
    cause = due.cause
    why = f", in which {due.flaw.text}" if due.flaw and due.flaw.text else ""
    return {
        "logon": "a Logon numbered 1" if cause.message.flag(Tag.ResetSeqNumFlag) else "a Logon",
        "heartbeat": f"a Heartbeat for TestRequest '{cause.message.get(Tag.TestReqID)}'",
        "ask": f"a ResendRequest from {due.number}",
        "reject": f"a Reject of message {cause.number}{why}",
        "logout": "a Logout",
        "end": "a Logout or a disconnect",
        "resend": f"a resend or GapFill of {due.number}..{due.through}",
        "answer": f"an answer to message {cause.number}",
    }[due.kind]
