"""The versions of FIX, and how their session layers differ."""

from __future__ import annotations

from dataclasses import dataclass

from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.fix.reject_reasons import Reason


@dataclass(frozen=True, slots=True)
class Version:
    name: str  # of the application messages, such as FIX.4.2 or FIX.5.0SP2
    begin_string: str
    rank: int  # 40 to 44, then 50 to 52
    appl_ver_id: str | None = None  # DefaultApplVerID(1137), under FIXT

    @property
    def open_end(self) -> int:
        """The EndSeqNo that means "all from here on"."""
        return 0 if self.rank >= 42 else 999_999

    @property
    def has_milliseconds(self) -> bool:
        return self.rank >= 42

    @property
    def has_reset_flag(self) -> bool:
        return self.rank >= 41

    @property
    def has_business_reject(self) -> bool:
        return self.rank >= 42

    @property
    def has_next_expected(self) -> bool:
        return self.rank >= 44

    def has_reject_reason(self, reason: int) -> bool:
        """Whether SessionRejectReason(373) has this value. The field itself came with FIX 4.2."""
        return self.rank >= 43 or (self.rank == 42 and reason <= Reason.InvalidMsgType)


VERSIONS = {
    version.name: version
    for version in (
        *(Version(f"FIX.4.{minor}", f"FIX.4.{minor}", 40 + minor) for minor in range(5)),
        Version("FIX.5.0", "FIXT.1.1", 50, "7"),
        Version("FIX.5.0SP1", "FIXT.1.1", 51, "8"),
        Version("FIX.5.0SP2", "FIXT.1.1", 52, "9"),
    )
}
FIX44 = VERSIONS["FIX.4.4"]


def version_named(name: str) -> Version:
    """Look a version up. FIXT.1.1 alone means FIX 5.0 SP2 over it."""
    version = VERSIONS.get("FIX.5.0SP2" if name == "FIXT.1.1" else name)
    if version is None:
        names = [*VERSIONS, "FIXT.1.1"]
        raise CheckError(f"'{name}' is no FIX version.{suggestion(name, names)} Known: {', '.join(names)}.")
    return version
