"""QuickFIX's acceptance scripts.

A line is `I` and a message to send, `E` and one to expect, `iCONNECT`, `iDISCONNECT`, `eCONNECT` or
`eDISCONNECT`. A digit and a comma after the first letter name the connection. `#` starts a comment.
"""

from __future__ import annotations

import re
from pathlib import Path

from venuecheck.corpus.files import MAX_BYTES, MAX_STEPS, Case
from venuecheck.fix.errors import CheckError
from venuecheck.fix.files import read_text
from venuecheck.fix.message import SOH
from venuecheck.strategies.script_steps import Action, ScriptFile, ScriptLine

_LINE = re.compile(r"([IEie])(?:(\d),)?(.*)")
_COMMANDS: dict[str, Action] = {
    "iCONNECT": "connect",
    "iDISCONNECT": "disconnect",
    "eCONNECT": "expect-connect",
    "eDISCONNECT": "expect-disconnect",
}


def load_script(path: Path) -> Case:
    lines: list[ScriptLine] = []
    opened: set[int] = set()
    for number, text in enumerate(read_text(path, "script", limit=MAX_BYTES, latin_1=True).split("\n"), 1):
        if not text.strip() or text.lstrip().startswith("#"):
            continue
        try:
            lines.append(line := _parsed(number, text.strip(" \t")))
            if line.action in ("connect", "expect-connect"):
                opened.add(line.connection)
            elif line.connection not in opened:
                raise CheckError(f"connection {line.connection} is not open. Put iCONNECT before this line.")
            elif line.action in ("disconnect", "expect-disconnect"):
                opened.remove(line.connection)
            if len(lines) > MAX_STEPS:
                raise CheckError(f"the script has more than the limit of {MAX_STEPS:,} lines.")
        except CheckError as error:
            raise CheckError(f"{path}, line {number}: {error}") from None
    if not any(line.action in ("expect", "expect-disconnect") for line in lines):
        raise CheckError(
            f"{path}: the script expects nothing, so it cannot fail. Add an E or eDISCONNECT line."
        )
    return Case("script", "script.matches", (ScriptFile(str(path), tuple(lines)),), path)


def _parsed(number: int, text: str) -> ScriptLine:
    found = _LINE.fullmatch(text)
    letter, connection, rest = (found[1], int(found[2] or 1), found[3]) if found else ("", 1, "")
    if action := _COMMANDS.get(letter + rest):
        return ScriptLine(number, action, connection, "")
    if letter not in ("I", "E") or not rest:
        start = "".join(text.partition("=")[:2])[:30]  # a value may be a password
        raise CheckError(f"expected I or E and a message, or one of {', '.join(_COMMANDS)}; got '{start}'.")
    if SOH not in rest:
        raise CheckError("the message has no SOH. Separate its fields with that character, not with | or ^A.")
    if letter == "E" and not (rest.startswith("8=") and f"{SOH}35=" in rest):
        raise CheckError("an expected message must start with tag 8, and have tag 35.")
    if max(map(ord, rest)) > 255:
        raise CheckError("the message has a character outside Latin-1, which FIX cannot carry.")
    return ScriptLine(number, "send" if letter == "I" else "expect", connection, rest)
