"""Network addresses of venues, and the guard that keeps orders and garbage away from production."""

from __future__ import annotations

import ipaddress
from dataclasses import dataclass
from urllib.parse import urlsplit

from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable

FORMS = (
    "reference, reference:NAME, tcp://HOST:PORT, tls://HOST:PORT, listen://HOST:PORT, python:module:factory"
)


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        """Decided from the text alone: a name look-up is traffic too, and its answer can change."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def parse_address(venue: str, *, test_environment: bool) -> Address:
    if "@" in venue:
        raise CheckError("The venue's address holds credentials. Put them under [[sessions]] in the config.")
    try:
        parts = urlsplit(venue)
        host, port = parts.hostname, parts.port
        plain = parts.scheme in ("tcp", "tls", "listen") and not (parts.path.strip("/") or parts.query)
        (host or "").encode("idna")
    except ValueError:
        plain = False
    if not (plain and host and port):
        raise CheckError(f"'{printable(venue)}' is no venue. Write one of: {FORMS}.")
    address = Address(parts.scheme, host, port)
    if not (address.is_loopback or test_environment):
        raise CheckError(
            f"Refusing {printable(venue)}: it is not loopback, and venuecheck sends orders and garbage. "
            "If it is a test environment, say so with test_environment = true in venuecheck.toml."
        )
    return address
