"""TLS towards a venue, and what to change when it fails."""

from __future__ import annotations

import ssl

from venuecheck.adapters.settings import Tls
from venuecheck.fix.errors import CheckError

_HOSTNAME_MISMATCH = (62, 64)  # OpenSSL's codes, for a name and for an IP address
_OUT_OF_DATE = (9, 10)


def client_context(tls: Tls) -> ssl.SSLContext:
    for key in ("ca", "certificate", "key"):
        if (path := getattr(tls, key)) and not path.is_file():
            raise CheckError(f"tls.{key}: there is no file {path}.")
    if tls.key and not tls.certificate:
        raise CheckError("tls.key is set, but tls.certificate is not. Give both.")
    try:
        context = ssl.create_default_context(cafile=tls.ca)
    except OSError as error:
        raise CheckError(f"tls.ca: {tls.ca} holds no PEM certificate that can be read.") from error
    if tls.certificate:
        try:
            # With no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(tls.certificate, tls.key, tls.key_password or "")
        except OSError as error:
            raise CheckError(
                f"tls.certificate: cannot load {tls.certificate} with its key. Both must be PEM and belong "
                "together (tls.key), and an encrypted key needs tls.key_password."
            ) from error
    if not tls.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context


def advice(error: OSError, tls: Tls) -> str:
    """The cause of a failed handshake, and its fix."""
    if isinstance(error, ssl.SSLCertVerificationError):
        fix = "Set tls.ca to the certificate of the CA that signed it."
        if error.verify_code in _HOSTNAME_MISMATCH:
            fix = "Set tls.server_name to the name in the certificate."
        elif error.verify_code in _OUT_OF_DATE:
            fix = "Have it renewed, or set tls.verify = false."
        return f"the venue's certificate was not accepted ({error.verify_message}). {fix}"
    reason = "no answer" if isinstance(error, TimeoutError) else str(getattr(error, "reason", None) or error)
    reason = reason.replace("_", " ").lower()
    if "certificate" in reason or "unknown ca" in reason or "handshake failure" in reason:
        return f"the venue ended the TLS handshake ({reason}). {client_certificate_advice(tls)}"
    return f"the TLS handshake failed ({reason}). If the port speaks plain FIX, use tcp:// instead."


def client_certificate_advice(tls: Tls) -> str:
    if tls.certificate:
        return "Check that tls.certificate is signed by a CA that the venue trusts."
    return "If it wants a client certificate, set tls.certificate and tls.key."
