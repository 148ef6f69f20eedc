"""The cost of the worst files that each reader's limits allow: python benchmarks/limits.py [NAME...]

Each file is read at its full size and at a quarter of it, in a process with a cap on memory and time. Growth
is the ratio of their CPU times, so 4 is linear. A NAME picks the files whose names start with it.
"""

import gc
import gzip
import itertools
import os
import resource
import struct
import sys
import tempfile
from pathlib import Path

from venuecheck import catalog
from venuecheck.config.file import read_config
from venuecheck.config.from_quickfix import config_from
from venuecheck.config.target import Target
from venuecheck.corpus.files import load_case
from venuecheck.corpus.scripts import load_script
from venuecheck.execution.auditing import audit_report
from venuecheck.fix.dictionaries import load_dictionary, standard_dictionary
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import encode, fields_of
from venuecheck.fix.structure import layouts
from venuecheck.fix.versions import FIX44
from venuecheck.fuzzing.state_file import StateFile
from venuecheck.models.ipl.declarations import load_spec

MB = 1 << 20
CAP_BYTES, CAP_SECONDS = 1200 * MB, int(os.environ.get("CAP_SECONDS", 60))
SESSION = "[SESSION]\nTargetCompID=C{0}\n"
DEFAULTS = "[DEFAULT]\nConnectionType=acceptor\nSocketAcceptPort=1\nBeginString=FIX.4.4\nSenderCompID=V\n"
STATE = '{"format": 1, "venuecheck": "fuzzing state"}\n'
FIELDS = "".join(f'<field number="{tag}" name="F{tag}" type="INT"/>' for tag in range(5000, 9000))
REFERENCES = "".join(f'<field name="F{tag}" required="Y"/>' for tag in range(5000, 9000))
PCAP = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, 101)
PCAPNG = struct.pack("<IIIHHqI", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, -1, 28)


def filled(size, piece, head="", tail=""):
    """As many of `piece` as fit. It may hold {0} for its number, or be a function of that."""
    room = size - len(head) - len(tail)
    if isinstance(piece, str) and "{0}" not in piece:
        yield from (head, piece * (room // len(piece)), tail)
        return
    yield head
    for text in map(piece if callable(piece) else piece.format, itertools.count(1)):
        if (room := room - len(text)) < 0:
            break
        yield text
    yield tail


def shape(piece, head="", tail=""):
    return lambda size: filled(size, piece, head, tail)


def message(text, number=1, sender="A"):
    kind, *body = fields_of(text)
    header = [kind, (34, str(number)), (49, sender), (52, "20260101-10:00:00"), (56, "B")]
    return encode("FIX.4.4", [*header, *body]).decode() + "\n"


def packet(sequence, payload, port=1, flags=0):
    segment = struct.pack("!HHIIBBHHH", port % 65536, 9878, sequence, 0, 0x50, flags, 0, 0, 0) + payload
    data = struct.pack("!BBHIBBHII", 0x45, 0, 20 + len(segment), 0, 64, 6, 0, 1, 2 + port // 2) + segment
    return struct.pack("<IIII", 1, 0, len(data), len(data)) + data


def dictionary(path):
    loaded = load_dictionary([path], FIX44)
    return loaded.data_fields, [layouts(loaded, type) for type in list(loaded.messages)[:500]]


def recording(path):
    gc.set_threshold(50_000)  # as the command does
    return audit_report([str(path)], Target(corpus=path.with_name("corpus")), strict=False)


def orchestra(piece, head, tail):
    fields = "".join(f'<field id="{tag}" name="F{tag}" type="int"/>' for tag in range(5000, 9000))
    references = "".join(f'<fieldRef id="{tag}"/>' for tag in range(5000, 9000))
    component = f'<components><component id="1" name="C">{references}</component></components>'
    return shape(piece, f"<repository><fields>{fields}</fields>{component}{head}", f"{tail}</repository>")


def quickfix(piece, head, tail):
    shared = f'<fields>{FIELDS}</fields><components><component name="C">{REFERENCES}</component></components>'
    return shape(
        piece, f'<fix>{shared}<messages><message name="M" msgtype="U"/></messages>{head}', f"{tail}</fix>"
    )


def packed(write):
    return lambda size: [gzip.compress(b"".join(part.encode() for part in write(size)), 1)]


USES = '<message name="M{0}" msgtype="U{0}"><component name="C" required="Y"/></message>'
SCENARIO = '<message name="M" msgType="U"><structure><componentRef id="1"/></structure></message>'
DECLARED = " ".join(f'b{number} CDATA ""' for number in range(999))
CASE = '{"format": 1, "suite": "session", "property": "", "steps": ['
FILES = {
    "config": (
        read_config,
        MB,
        {
            "dotted key": shape("a.", tail="a = 1"),
            "dotted table": shape('"a" . ', "[", "a]"),
            "many dotted keys": shape("k{0}.a.a.a.a.a.a = 1\n"),
            "many sessions": shape('[[sessions]]\nsender_comp_id = "C{0}"\n'),
            "many wrong items": shape("1,", "plugins = [", "]"),
            "open variables": shape("${", 'venue = "', '"'),
            "long key": shape("a", tail=" = 1"),
            "long line": shape("a ", 'sign_logon = "', '"\na = 1'),
        },
    ),
    "dictionary": (
        dictionary,
        32 * MB,
        {
            "empty elements": shape("<a/>", "<fix>", "</fix>"),
            "attributes": shape(' a{0}=""', "<fix", "/>"),
            "default attributes": shape(
                "<a/>",
                f"<!DOCTYPE fix [<!ATTLIST a {DECLARED}>]><fix>",
                "</fix>",
            ),
            "fields": quickfix(
                '<field number="1{0:06}" name="G{0}" type="INT"/>',
                "<fields>",
                "</fields>",
            ),
            "documentation": quickfix("<p>" + "Some words. " * 10 + "</p>", "<annotation>", "</annotation>"),
            "most fields": quickfix(
                '<field number="1{0:06}" name="G{0}" type="INT" a="{0}" b="{0}"/>'.ljust(180),
                "<fields>",
                "</fields>",
            ),
            "most uses": quickfix(USES + " " * 46_000, "<messages>", "</messages>"),
            "most scenarios": orchestra(SCENARIO + " " * 46_000, "<messages>", "</messages>"),
            "shared component": quickfix(USES + " " * 2000, "<messages>", "</messages>"),
            "scenarios": orchestra(SCENARIO + " " * 2000, "<messages>", "</messages>"),
            "shared codes": lambda size: [
                *filled(
                    size // 2,
                    '<code name="C" value="{0}"/>' + " " * 400,
                    '<repository><codeSets><codeSet name="S" type="int">',
                    "</codeSet></codeSets>",
                ),
                *filled(
                    size // 2,
                    '<field id="{0}" name="F" type="S"/>' + " " * 400,
                    "<fields>",
                    "</fields></repository>",
                ),
            ],
        },
    ),
    "settings": (
        config_from,
        MB,
        {
            "many sessions": shape(SESSION, DEFAULTS),
            "many defaults": lambda size: [
                *filled(size // 2, "K{0}=1\n", DEFAULTS),
                *filled(size // 2, SESSION),
            ],
            "open variables": shape("${", DEFAULTS + "[SESSION]\nTargetCompID="),
            "other sections": shape("[SASSY{0}]\n"),
        },
    ),
    "case": (
        load_case,
        4 * MB,
        {
            "empty lists": shape("[],", CASE, "[]]}"),
            "wrong items": shape("1,", CASE + '{"step": "send", "type": "D", "body": [', "1]}]}"),
            "long step name": shape("ab", CASE + '{"step": "', '"}]}'),
        },
    ),
    "script": (
        load_script,
        4 * MB,
        {
            "blank lines": shape("\n"),
            "long line": shape("1=1\x01", "iCONNECT\nE8=FIX.4.4\x0135=0\x01"),
        },
    ),
    "specification": (
        load_spec,
        MB // 2,
        {
            "enum": shape('A{0} "{0}"\n', "import FIX_4_4\ndeclare enum E {\n", "}"),
            "many enums": shape('declare enum E{0} {{ A "1" }}\n', "import FIX_4_4\n"),
            "state": shape("a{0} : int = 1;\n", "import FIX_4_4\ninternal state {\n", "}"),
            "long sum": shape("1+", "import FIX_4_4\ninternal state { a : int = ", "1; }"),
            "open comments": shape("/* ", "import FIX_4_4\n"),
            "open strings": shape('\\"', 'import FIX_4_4\n"'),
        },
    ),
    "state": (
        lambda path: StateFile(path),
        256 * MB,
        {
            "blank lines": shape("\n", STATE),
            "damaged lines": shape("x\n", STATE),
            "short scenarios": shape(
                '{{"suite": "session", "steps": [{{"step": "order", "skip": {0}}}]}}\n', STATE
            ),
            "long scenarios": shape(
                '{{"suite": "s{0}", "steps": [' + '{{"step": "order"}}, ' * 60 + "1]}}\n", STATE
            ),
            "many suites": shape('{{"suite": "s{0}"}}\n', STATE),
            "long line": shape("[],", STATE + '{"suite": "session", "steps": [', "[]]}"),
        },
    ),
    "log": (
        recording,
        4 * MB,
        {
            "sound messages": shape(lambda number: message("35=0", number)),
            "starts": shape("8=FIX"),
            "heads": shape("8=FIX.4.4|9=5|"),
            "heads without length": shape("8=FIX.4.4|1="),
            "long lengths": shape("8=FIX.4.4|9=999999|"),
            "middling lengths": shape("8=FIX.4.4|9=4000|"),
            "heads and trailers": shape("8=FIX.4.4|9=4000|35=0|58=a|1=1|10=000|\n"),
            "free texts": shape("8=FIX.4.4|9=4000|35=0|" + "58=\xe9|" * 700 + "10=000|\n" + message("35=0")),
            "one far trailer": shape("8=FIX.4.4|9=4000|" * 200 + "10=000|\n"),
            "zeros": shape("8=FIX.4.4|9=999999|" + "|" + "0" * 100_000),
            "many sessions": shape(lambda number: message("35=A|98=0|108=30", 1, f"S{number}")),
            "many passwords": shape(
                lambda number: message(f"35=BE|923=1|924=1|553=u|554=word-{number}|44=1", number)
            ),
            "gzip of starts": packed(shape("8=FIX.4.4|9=4000|")),
            "gzip of blanks": lambda size: packed(shape(" "))(size * 64),
            "long messages": lambda size: packed(
                shape(lambda number: message("35=B|148=a|33=1|58=" + "a" * 999_000, number))
            )(size * 128),
            "many fields": lambda size: packed(
                shape(lambda number: message("35=B|148=a|33=99999|" + "58=ab|" * 99_999, number))
            )(size * 8),
            "gzip members": lambda size: [gzip.compress(b"\n")] * (size // 21),
        },
    ),
    "capture": (
        recording,
        8 * MB,
        {
            "open messages": lambda size: [
                PCAP,
                *(packet(0, b"8=FIX.4.4\x019=999999\x01", port) for port in range(size // 75)),
            ],
            "one long message": lambda size: [
                PCAP,
                packet(0, b"8=FIX.4.4\x019=999999\x01"),
                *(
                    packet(19 + at * 8, b"\x0110=000\x01" if at else b"\x0195=1\x01ab")
                    for at in range(size // 64)
                ),
            ],
            "false starts": lambda size: [
                PCAP,
                *(packet(at * 1400, b"8=FIX" * 280) for at in range(size // 1456)),
            ],
            "holes": lambda size: [PCAP, *(packet(at % 2 * 99, b"a", at // 2) for at in range(size // 57))],
            "interfaces": lambda size: [PCAPNG, struct.pack("<IIHHII", 1, 20, 1, 0, 0, 20) * (size // 20)],
            "options": lambda size: [
                PCAPNG,
                struct.pack("<IIHHI", 1, size + 20, 1, 0, 0),
                b"\x05\0\0\0" * (size // 4),
                struct.pack("<I", size + 20),
            ],
        },
    ),
}


def in_child(work):
    """CPU seconds, peak megabytes, and the exit status."""
    if not (child := os.fork()):
        status = 1
        try:
            resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
            resource.setrlimit(resource.RLIMIT_CPU, (CAP_SECONDS, CAP_SECONDS))
            work()
            status = 0
        except CheckError:
            status = 2
        except MemoryError:
            status = 3
        except Exception as error:
            print(repr(error)[:200], file=sys.stderr)
        finally:
            os._exit(status)
    _, status, usage = os.wait4(child, 0)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, os.waitstatus_to_exitcode(status)


def measure(read, write, size, path):
    def save():
        with path.open("wb") as file:
            file.writelines(part.encode() if isinstance(part, str) else part for part in write(size))

    if in_child(save)[2]:
        sys.exit("The file could not be written.")
    return in_child(lambda: read(path))


def main(names):
    catalog.suites()
    standard_dictionary(FIX44)
    print(f"{'':36} {'result':>14} {'seconds':>8} {'MB':>6} {'growth':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for kind, (read, size, shapes) in FILES.items():
            for name, write in ((f"{kind}, {name}", write) for name, write in shapes.items()):
                if names and not name.startswith(tuple(names)):
                    continue
                path = Path(folder, "input")
                seconds, memory, status = measure(read, write, size, path)
                result = {0: "read", 1: "CRASH", 2: "refused", 3: "OUT OF MEMORY"}.get(status, "OUT OF TIME")
                timed = status in (0, 2) and seconds > 0.5
                growth = f"{seconds / measure(read, write, size // 4, path)[0]:.1f}" if timed else ""
                print(f"{name:36} {result:>14} {seconds:8.1f} {memory:6.0f} {growth:>7}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
