"""The properties of the session layer.

"Case" is a number in the FIX Trading Community's Session Layer Test Cases. "Goal" is one of Imandra's
verification goals for a FIX 4.4 engine. "Levels" in docs/session.md says how a level is chosen.
"""

from __future__ import annotations

from venuecheck.properties.rule import Level, Property

PROPERTIES: list[Property] = []
TIMER_PROPERTIES: list[Property] = []
NUMBER_PROPERTIES: list[Property] = []


def _rule(
    name: str, level: Level, clause: str, statement: str, hint: str = "", into: list[Property] = PROPERTIES
) -> Property:
    into.append(Property(name if "." in name else f"session.{name}", level, statement, clause, hint))
    return into[-1]


_FORGETS = (
    "If its numbers start again on each connection by agreement, set features.persistent_numbers = false."
)

# fmt: off
# Logon
LOGON_ANSWERED = _rule("logon-answered", "must", "Case 1S a, 1B c; goal Logon 2",
    "A valid Logon opens a session, and an acceptor answers it with a Logon.",
    f"{_FORGETS} If it is slow to learn that a connection has closed, raise limits.close_seconds.")
LOGON_FIRST = _rule("logon-comes-first", "must", "Case 1B b, 1S a; goal Logon 1",
    "The first message that a venue sends on a connection is a Logon, unless it is refusing one.")
LOGON_ECHOES = _rule("logon-echoes-heartbeat", "should", "FIX session layer, Logon message",
    "An acceptor's Logon repeats the initiator's HeartBtInt.",
    "If it bounds HeartBtInt, set limits.heartbeat_min and limits.heartbeat_max.")
LOGON_GAP = _rule("logon-gap-requests-resend", "must", "Case 1S a, 1B c; goals Logon 3, Sequence Number 1",
    "A Logon numbered too high is accepted, and followed by a ResendRequest for the gap.")
LOGON_RESETS = _rule("logon-resets-numbers", "must", "FIX session layer, ResetSeqNumFlag",
    "A Logon with ResetSeqNumFlag restarts both numbers at 1, and the answer carries the flag.")
LOGON_TOO_LOW = _rule("logon-too-low-refused", "must", "Case 2 c; goal Base 2",
    "A Logon numbered too low, without a reset, opens no session.", _FORGETS)
INVALID_LOGON = _rule("invalid-logon-refused", "must", "Case 1S d, 1B d",
    "An invalid Logon opens no session.")
CREDENTIALS = _rule("wrong-credentials-refused", "must", "Case 1S c, d; FIX session layer, authentication",
    "A Logon whose Username or Password is wrong or missing opens no session.",
    "If the venue is not meant to check them, set features.wrong_credentials = false.")
REFUSED_RESET = _rule("refused-logon-resets-nothing", "should",
    "Inferred from the FIX session layer, ResetSeqNumFlag: a reset is agreed by an exchange of Logons",
    "A Logon with ResetSeqNumFlag that is refused leaves both numbers as they were.")
REFUSAL_EXPLAINED = _rule("logon-refusal-explained", "should", "Case 1S d, 1B d",
    "A known party whose Logon is refused gets a Logout before the disconnect.")
FIRST_NOT_LOGON = _rule("no-session-without-logon", "must", "Case 2S, 1B e",
    "If the first message on a connection is no Logon, the venue disconnects.")
STRANGER = _rule("unknown-identity-refused", "must", "Case 1S c",
    "A Logon with unknown CompIDs opens no session.")
SECOND_CONNECTION = _rule("second-connection-refused", "must", "Case 1S b",
    "A Logon for a session that is live is refused, and the live session goes on.")
REFUSED_IN_SILENCE = _rule("intruder-gets-silence", "should", "Case 1S b, c",
    "An identity that is unknown or in use is disconnected with no message.")
ENCRYPTION = _rule("unknown-encryption-refused", "should", "Case 17 b (optional)",
    "A Logon with an EncryptMethod that was not agreed on opens no session.")
NEXT_EXPECTED = _rule("next-expected-honoured", "must", "FIX session layer, tag 789; goal Logon 5",
    "NextExpectedMsgSeqNum states the true next number. A lower one from the peer is answered with a resend, "
    "and a higher one ends the session.")

# Inbound numbers
TEST_REQUEST = _rule("test-request-answered", "must", "Case 4 b, 2 a; goal Heartbeat 6",
    "A TestRequest is answered with a Heartbeat that has its TestReqID, unless it is a resent one.")
HEARTBEAT_ACCEPTED = _rule("heartbeat-accepted", "must", "Case 5, 2 a",
    "A Heartbeat with the expected number is counted, and the session goes on.")
REJECT_COUNTED = _rule("reject-accepted", "must", "Case 7",
    "A Reject with the expected number is counted, and the session goes on.")
GAP = _rule("gap-requests-resend", "must", "Case 2 b, 10 a; goals Sequence Reset 1, Sequence Number 2",
    "A message numbered too high is answered with a ResendRequest that starts at the expected number.")
EARLY_WAITS = _rule("early-message-waits", "must", "FIX session layer, ordered message processing",
    "An order numbered too high is not acted on until the gap before it is filled.")
RECOVERS = _rule("gap-recovery-completes", "must", "Case 2 b, e; goal Sequence Number 4",
    "Once a gap is filled, the session goes on from the next number.")
LOGOUT_GAP = _rule("logout-gap-requests-resend", "should", "FIX session layer, message recovery",
    "A Logout numbered too high gets a ResendRequest before it is confirmed.")
NUMBER_KEPT = _rule("ending-keeps-number", "must", "Case 2 b; FIX session layer, message recovery",
    "A Logout or a refused Logon that is out of sequence does not move the expected number, so the next "
    "session skips no message.")
TOO_LOW = _rule("too-low-ends-session", "must", "Case 2 c, 10 d; goal Base 2",
    "A message numbered too low, without PossDup, ends the session and is not acted on.")
DUPLICATE = _rule("duplicate-ignored", "must", "Case 2 e, 10 c",
    "A message numbered too low, with PossDup, is ignored.")
ORIG_TIME = _rule("poss-dup-time-checked", "must", "Case 2 f, g",
    "A PossDup message whose OrigSendingTime is missing, or later than its SendingTime, is rejected.")
GARBLED = _rule("garbled-ignored", "must", "Case 2 d, l, m, s, t, 3, 14 k; goal Base 3",
    "Garbled bytes are ignored: they get no answer, use no number, and the session goes on.")
GAP_FILL = _rule("gap-fill-advances", "must", "Case 10 b; goal Sequence Number 3",
    "After a GapFill with the expected number, the next number is its NewSeqNo.")
BAD_GAP_FILL = _rule("backward-gap-fill-rejected", "must", "Case 10 e; goal Sequence Reset 2",
    "A GapFill whose NewSeqNo is not above its MsgSeqNum is rejected.")
RESET = _rule("reset-sets-number", "must", "Case 11 a, b; goals Sequence Reset 1, Sequence Number 3",
    "A SequenceReset-Reset sets the expected number, whatever its own MsgSeqNum.")
BAD_RESET = _rule("backward-reset-rejected", "must", "Case 11 c; goal Sequence Reset 2",
    "A SequenceReset-Reset to a lower number is rejected, and the expected number stays.")
NUMBERS_SURVIVE = _rule("numbers-survive-reconnect", "must", "Case 16; FIX session layer, sequence numbers",
    "Without a reset, both numbers go on from where the last connection left them.", _FORGETS)

# Bad headers and bodies
BEGIN_STRING = _rule("wrong-begin-string-ends-session", "must", "Case 2 h, i",
    "A message with another BeginString ends the session and is not acted on.")
COMP_ID = _rule("wrong-comp-id-ends-session", "must", "Case 2 j, k",
    "A message with a wrong CompID ends the session and is not acted on.")
THIRD_PARTY = _rule("wrong-third-party-rejected", "should", "Case 18 b (optional)",
    "A message with an OnBehalfOfCompID that was not agreed on is rejected.")
SENDING_TIME = _rule("bad-sending-time-ends-session", "must", "Case 2 n, o",
    "A message whose SendingTime is far from the true time ends the session and is not acted on.",
    "Set limits.clock_skew_seconds to what the venue allows.")
ENDING_EXPLAINED = _rule("ending-explained", "should", "Case 2 c, i, k, o",
    "A venue that ends a session for a bad message sends a Logout first, and a Reject before that for a "
    "wrong CompID or SendingTime.")
REJECT_USES_NUMBER = _rule("rejected-message-counted", "must", "Case 14, 2 f, g, q; goal Base 4",
    "A rejected message uses up its number, and the session goes on.")
REJECT_POINTS = _rule("reject-names-message", "must", "FIX session layer, Reject message; goal Base 4",
    "A Reject has the number and the type of the message that it rejects.")
REJECT_REASON = _rule("reject-names-defect", "should", "Case 14; goal Base 4",
    "A Reject's SessionRejectReason and RefTagID, where given, are those of the defect.",
    "Give the venue's own dictionary with --dictionary.")
UNKNOWN_TYPE = _rule("unknown-type-rejected", "must", "Case 2 p, q",
    "A message whose MsgType is not in the dictionary is rejected.")
UNSUPPORTED = _rule("unsupported-type-answered", "should", "Case 2 r",
    "A valid message of a type that the venue does not support gets a BusinessMessageReject.",
    'Set features.unsupported_type to "C" or "B" if the venue takes ListStatusRequests, or to "" for none.')
CONDITIONAL = _rule("conditional-field-rejected", "must", "Case 14 m",
    "A limit order with no Price, which is a conditionally required field, is refused.")

# Resends
RESENDS = _rule("resend-request-served", "must", "Case 8, 16",
    "A ResendRequest is answered in full and in order, with resent messages and GapFills, unless it is "
    "itself a resent one.")
RESENDS_IN_GAP = _rule("resend-request-served-in-gap", "must", "Case 20; FIX session layer, message recovery",
    "A ResendRequest numbered too high is served at once, so that two gaps do not wait for each other.")
ASKS_AGAIN = _rule("asks-again-after-resend", "should", "Case 20",
    "After serving a ResendRequest while its own gap is open, a venue asks for that gap again.")
RESEND_MARKED = _rule("resend-marked", "must", "Case 8, 2 g",
    "A resent message has PossDupFlag, and an OrigSendingTime that is not after its SendingTime.")
RESEND_TIME = _rule("resend-keeps-time", "should", "FIX session layer, OrigSendingTime",
    "A resent message's OrigSendingTime is the SendingTime of the original.")
RESEND_EQUAL = _rule("resend-equals-original", "must", "Case 8; FIX session layer, possible duplicates",
    "A resent message has the type and the body of the original.")
ADMIN_GAP_FILLED = _rule("session-messages-gap-filled", "must", "Case 8; goal Rejection 1",
    "Session messages other than Reject are never resent; a GapFill takes their place.")
FILL_FORWARD = _rule("sequence-reset-moves-forward", "should",
    "Inferred from case 10 e, 11 c, which bind the receiver",
    "A GapFill that a venue sends starts at a number that it has reached, and has NewSeqNo above that. "
    "A Reset never lowers the number.")

# Orders and Logout
ORDER_NOT_LOST = _rule("order-not-lost", "must", "Case 2 a, 16",
    "Every order that the session layer accepts is answered, if need be after a reconnect.",
    "If the venue answers slowly, raise limits.reply_seconds.")
ORDER_ONCE = _rule("order-acted-on-once", "must", "Case 2 e",
    "An order that arrives again in a resend is not acted on again.")
RESEND_SEEN = _rule("poss-resend-seen-ignored", "must", "Case 19 a",
    "An order with PossResend whose ClOrdID is known does not become a second order.")
RESEND_NEW = _rule("poss-resend-new-processed", "must", "Case 19 b",
    "An order with PossResend whose ClOrdID is new is answered like any other.")
LOGOUT_ANSWERED = _rule("logout-answered", "must", "Case 13 b; goal Logoff 1",
    "A Logout is confirmed with a Logout, and counted.")
CONTINUES = _rule("valid-traffic-accepted", "must", "Case 2 a",
    "A venue does not reject, ask again for, or end a session over valid messages, however the bytes are "
    "split or joined.")

# All that a venue sends
FRAMED = _rule("sends-well-framed", "must", "FIX tag=value encoding",
    "Every message starts with 8, 9 and 35, and has the right BodyLength and CheckSum.")
VALID = _rule("sends-valid-messages", "must", "The dictionary",
    "Every message is valid by the venue's dictionary.", "Give the venue's own dictionary with --dictionary.")
ADDRESSED = _rule("sends-right-identity", "must", "FIX session layer, standard header",
    "Every message has the session's BeginString and CompIDs.")
TIMELY = _rule("sends-true-time", "must", "FIX session layer, SendingTime; case 2 o, 16",
    "Every SendingTime is the present time in UTC, within the allowed skew.",
    "Check this machine's clock, and limits.clock_skew_seconds.")
NUMBERED = _rule("sends-consecutive-numbers", "must", "FIX session layer, sequence numbers",
    "New messages are numbered without holes or repeats.")

# Numbers that cannot be right
MISREAD = _rule("bad-number-not-misread", "must", "Case 2 b, c, m, 11, 14 d, f",
    "A BodyLength or sequence number that is empty, negative or very large is not taken for another one.",
    into=NUMBER_PROPERTIES)

# Timers
HEARTBEATS = _rule("heartbeat-when-idle", "must", "Case 4 a; goal Heartbeat 1",
    "A venue that has sent nothing for HeartBtInt sends a Heartbeat.", into=TIMER_PROPERTIES)
TESTS_SILENCE = _rule("test-request-when-silent", "must", "Case 6; goal Heartbeat 3",
    "A venue that has received nothing for somewhat over HeartBtInt sends a TestRequest.",
    into=TIMER_PROPERTIES)
DROPS_DEAD = _rule("dead-peer-dropped", "should", "FIX 4.4 vol. 2, Heartbeat; goal Heartbeat 4",
    "A venue whose TestRequest stays unanswered ends the session.", into=TIMER_PROPERTIES)
KEEPS_LIVE = _rule("live-peer-kept", "must", "Case 6",
    "The answer to a TestRequest need not be the next message.", into=TIMER_PROPERTIES)
ZERO_HEARTBEAT = _rule("no-heartbeats-at-zero", "should", "FIX 4.4 vol. 2, Heartbeat; goal Heartbeat 5",
    "With HeartBtInt 0, a venue sends no regular Heartbeats.", into=TIMER_PROPERTIES)
CLOSES = _rule("closes-after-logout", "should", "Case 12, 13",
    "After sending a Logout, a venue closes the connection within its time limit, if the peer does not.",
    "Set limits.logout_seconds to the venue's limit.", into=TIMER_PROPERTIES)

# Case 14, by the kind of defect that fix.validation finds
VALID_ACCEPTED = _rule("messages.valid-accepted", "must", "Case 2 a; FIX tag=value encoding, field order",
    "A valid application message gets no session-level Reject, whatever the order of its body fields.",
    "Give the venue's own dictionary with --dictionary.")
DEFECTS = {
    kind: _rule(f"messages.{kind}", "must", f"Case 14 {letter}; goal Base 4",
        f"A message {what} is rejected.",
        "Give the venue's own dictionary with --dictionary, or waive what it tolerates by agreement.")
    for kind, letter, what in (
        ("undefined-tag", "a", "with a tag that the dictionary does not define"),
        ("missing-tag", "b", "that lacks a required field"),
        ("foreign-tag", "c", "with a tag that is not defined for its type"),
        ("empty-value", "d", "with an empty value"),
        ("value-out-of-range", "e", "with a value outside its field's enumeration"),
        ("bad-format", "f", "with a value in the wrong format"),
        ("section-order", "g", "whose header, body and trailer fields are out of order"),
        ("repeated-tag", "h", "that repeats a tag outside a repeating group"),
        ("group-count", "i", "whose repeating group has another count than it states"),
        ("group-order", "j", "whose repeating group has its fields out of order"),
    )
} | {"unknown-type": UNKNOWN_TYPE}
# fmt: on
