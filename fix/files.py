"""Reads the text files that users write, however their editor saved them."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path

from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable

MAX_FILE_BYTES = 32 << 20

# The mark of UTF-32 LE begins with that of UTF-16 LE, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED_LATIN = re.compile(rb"<\?xml[^>]{0,80}encoding=.(iso-8859-15?|windows-1252)[\"']", re.IGNORECASE)


def read_text(path: Path | str, what: str, *, limit: int = MAX_FILE_BYTES, latin_1: bool = False) -> str:
    """The text of a file, with every line ending in a line feed. `what` names it in errors: "dictionary".

    With `latin_1`, a file that does not say otherwise holds bytes for the wire, one to a character.
    """
    name = printable(str(path))
    with _opened(path, what) as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise CheckError(f"{name}: the {what} is larger than the limit of {limit:,} bytes.")

    encoding = _encoding_of(data)
    if latin_1 and encoding == "utf-8":
        data, encoding = data.removeprefix(codecs.BOM_UTF8), "latin-1"
    try:
        text = _with_line_feeds(data.decode(encoding)).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = _with_line_feeds(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise CheckError(
            f"{name}, line {line}: the {what} is not valid {encoding.upper()}. Save it as UTF-8."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise CheckError(f"{name}, line {line}: the {what} holds a NUL byte, so it is no text file.")
    return text


def read_lines(path: Path, what: str, *, limit: int, most: int, longest: int) -> Iterator[str]:
    """The lines of an ordinary file, one at a time, of which there may be `most`.

    Bytes that are no text, and a line of more than `longest` characters, become U+FFFD.
    """
    with _opened(path, what) as file:
        past = f"{printable(str(path))}: the {what} is larger than the limit of"
        if path.stat().st_size > limit:
            raise CheckError(f"{past} {limit:,} bytes.")
        with io.TextIOWrapper(file, _encoding_of(file.peek(4096)), "replace") as text:
            ends = accumulate(piece.count("\n") for piece in iter(lambda: text.read(1 << 20), ""))
            if any(count > most for count in ends):
                raise CheckError(f"{past} {most:,} lines.")
            text.seek(0)
            while line := text.readline(longest):
                rest = line
                while not rest.endswith("\n") and (rest := text.readline(longest)):
                    line = "\ufffd"
                yield line.lstrip("\ufeff")


@contextmanager
def _opened(path: Path | str, what: str) -> Iterator[io.BufferedReader]:
    name = printable(str(path))
    try:
        with Path(path).open("rb") as file:
            yield file
    except FileNotFoundError:
        raise CheckError(f"{name}: the {what} does not exist.") from None
    except IsADirectoryError:
        raise CheckError(f"{name}: this is a folder, and the {what} must be a file.") from None
    except OSError as error:
        raise CheckError(f"{name}: cannot read the {what}: {error.strerror}.") from None
    except ValueError:
        raise CheckError(f"{name}: the path of the {what} is no valid file name.") from None


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # These files are mostly ASCII, so in UTF-16 most of every other byte is zero.
    sample = data[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _DECLARED_LATIN.match(data)
    return declared[1].decode() if declared else "utf-8"


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
