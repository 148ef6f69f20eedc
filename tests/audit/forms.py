"""The forms in which a log may come. Each takes the messages, and gives the contents of one file or more."""

import gzip

from venuecheck.fix.timestamps import format_timestamp

from .kit import log_of, raws


def stamped(template):
    def form(messages):
        lines = []
        for outbound, time, raw in messages:
            stamp = format_timestamp(time - 5 * 3600)
            go = f"{stamp[:4]}/{stamp[4:6]}/{stamp[6:8]} {stamp[9:]}000"
            way = "incoming" if outbound else "outgoing"
            lines.append(template.format(stamp=stamp, go=go, way=way).encode().replace(b"%", raw) + b"\n")
        return [b"".join(lines)]

    return form


def separated(separator):
    return lambda messages: [log_of(messages, separator)]


def encoded(encoding):
    return lambda messages: [log_of(messages, b"|").decode("latin-1").encode(encoding)]


def two_files(form):
    return lambda messages: [form([m for m in messages if m[0] == way])[0] for way in (False, True)]


FORMS = {
    "quickfix-cpp": stamped("{stamp}000000 : %"),
    "quickfix-cpp-screen": stamped("<{stamp}, FIX.4.4:EXCH->BUYSIDE, {way}>\n  (%)"),
    "quickfix-j-screen": stamped("<{stamp}, FIX.4.4:EXCH->BUYSIDE, {way}> (%)"),
    "quickfix-go": stamped("{go} %"),
    "slf4j": stamped("{go} [QFJ Message Processor] INFO  quickfixj.msg.{way} - FIX.4.4:EXCH->BUYSIDE: %"),
    "lines-between": stamped(
        "{stamp} WARN peer wants 8=FIX.4.2, 9=5; ignoring\n\n\tat a.b(C.java:58)\n{way} | %"
    ),
    **{
        f"separator {text.decode()}": separated(text)
        for text in (b"|", b" | ", b"^A", b"<SOH>", b"[SOH]", b";")
    },
    "json": lambda m: [b"".join(b'{"msg":"%s"}\n' % raw.replace(b"\1", rb"\u0001") for raw in raws(m))],
    "no-last-separator": lambda m: [log_of(m, b"|").replace(b"|\n", b"\n")],
    "one-line": lambda m: [b"".join(raws(m))],
    "one-line-of-bars": lambda m: [b" ".join(raws(m)).replace(b"\1", b"|")],
    "crlf": lambda m: [log_of(m, b"|").replace(b"\n", b"\r\n")],
    **{name: encoded(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1")},
    "gzip": lambda m: [gzip.compress(log_of(m))],
    "gzip-twice-appended": lambda m: [gzip.compress(log_of(m[:3])) + gzip.compress(log_of(m[3:]))],
    "gzip-of-utf-16": lambda m: [gzip.compress(encoded("utf-16")(m)[0])],
    "two-files": two_files(separated(b"\1")),
    "two-stamped-files": two_files(stamped("{go} %")),
    "rotated-out-of-order": lambda m: [log_of(m[4:]), log_of(m[:4])],
}
