"""Every way in which the engines are checked: by version, by role, over TLS and with a password."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import trustme

from .build import OUTPUT, SOURCES
from .engines import ENGINES
from .running import running

_PASSWORD = "open-sesame"


@dataclass(frozen=True)
class Deployment:
    engine: str
    begin_string: str = "FIX.4.4"
    role: str = "acceptor"
    tls: bool = False
    password: bool = False

    def __str__(self) -> str:
        way = "tls" if self.tls else "password" if self.password else self.role
        return f"{self.engine}/{self.begin_string}/{way}"

    def dictionaries(self) -> list[str]:
        """The options for an engine that has dictionaries of its own."""
        if self.engine != "quickfix-j":
            return []
        names = (
            ("FIXT11", "FIX50SP2") if "FIXT" in self.begin_string else (self.begin_string.replace(".", ""),)
        )
        return [f"--dictionary={OUTPUT / self.engine / name}.xml" for name in names]

    @contextmanager
    def started(self, folder: Path, *, timers: bool = True) -> Iterator[list[str]]:
        """Runs the engine, and gives the options that point venuecheck at it."""
        config = _tls_config(folder) if self.tls else SOURCES / self.engine / "venuecheck.toml"
        config = _password_config(folder) if self.password else config
        words = [f"--config={config}", f"--begin-string={self.begin_string}", *self.dictionaries()]
        options: dict[str, object] = {"tls": folder} if self.tls else {}
        options["password"] = _PASSWORD if self.password else None
        if self.role == "initiator" and timers:
            # The tester cannot choose an initiator's HeartBtInt, and the timer rules need a short one.
            options["heartbeat"] = 2
        with running(
            self.engine, folder, begin_string=self.begin_string, role=self.role, **options
        ) as engine:
            scheme = "tls" if self.tls else "tcp" if self.role == "acceptor" else "listen"
            yield [*words, f"--venue={scheme}://127.0.0.1:{engine.port}"]


def _password_config(folder: Path) -> Path:
    config = folder / "venuecheck.toml"
    config.write_text(f'[[sessions]]\npassword = "{_PASSWORD}"\n')
    return config


def _tls_config(folder: Path) -> Path:
    """A private CA, with a certificate for each end."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for end, name in (("server", "127.0.0.1"), ("client", "client.example")):
        issued = authority.issue_cert(name)
        issued.cert_chain_pems[0].write_to_path(folder / f"{end}.pem")
        issued.private_key_pem.write_to_path(folder / f"{end}.key")
    config = folder / "venuecheck.toml"
    config.write_text('[tls]\nca = "ca.pem"\ncertificate = "client.pem"\nkey = "client.key"\n')
    return config


DEPLOYMENTS = [
    *(
        Deployment(name, begin_string, role)
        for name, engine in ENGINES.items()
        for role in engine.abilities.roles
        for begin_string in engine.abilities.begin_strings
    ),
    Deployment("quickfix-go", tls=True),
]
WITH_PASSWORDS = [
    Deployment(name, password=True) for name, engine in ENGINES.items() if engine.abilities.password
]
