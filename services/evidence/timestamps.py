"""RFC 3161 time stamps: ask an authority for one, and check one."""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from events.errors import EnvironmentFault, WrongUsage

if TYPE_CHECKING:
    from cryptography.x509 import Certificate
    from rfc3161_client import TimeStampResponse

PATIENCE_SECONDS = 20
RESPONSE_LIMIT = 100_000
GRANTED = 0


class BadStamp(ValueError):
    """The message reads on from "The time stamp"."""


def certificates(path: Path) -> list["Certificate"]:
    """The certificates that an authority is trusted by, from a PEM or DER file."""
    from cryptography import x509

    try:
        data = path.read_bytes()
        return x509.load_pem_x509_certificates(data) if b"-----" in data else [x509.load_der_x509_certificate(data)]
    except (OSError, ValueError) as fault:
        raise WrongUsage(
            f"{path} cannot be read as a certificate. Give the authority's root, as PEM or DER."
        ) from fault


def _decoded(response: bytes, message: bytes) -> "TimeStampResponse":
    from rfc3161_client import decode_timestamp_response

    try:
        decoded = decode_timestamp_response(response)
        imprint = decoded.tst_info.message_imprint.message if decoded.status == GRANTED else None
    except ValueError as fault:
        raise BadStamp("is not an RFC 3161 response") from fault
    if imprint is None:
        raise BadStamp(f"was not granted (status {decoded.status})")
    if imprint != hashlib.sha256(message).digest():
        raise BadStamp("is over something else")
    return decoded


def stamped_time(response: bytes, message: bytes, roots: Sequence["Certificate"] = ()) -> datetime:
    """When the authority saw the message. Without `roots` its signature is not checked."""
    from rfc3161_client import VerificationError, VerifierBuilder

    decoded = _decoded(response, message)
    if roots:
        try:
            VerifierBuilder(roots=list(roots)).build().verify_message(decoded, message)
        except (VerificationError, ValueError) as fault:
            raise BadStamp("is not signed by the authority that the certificate stands for") from fault
    return decoded.tst_info.gen_time


def request(url: str, message: bytes, roots: Sequence["Certificate"] = ()) -> bytes:
    """An authority's response over the message. It blocks. Redirects are not followed."""
    from http.client import HTTPConnection, HTTPException, HTTPSConnection

    from rfc3161_client import HashAlgorithm, TimestampRequestBuilder

    try:
        address = urlsplit(url)
        kind = {"http": HTTPConnection, "https": HTTPSConnection}[address.scheme]
        connection = kind(address.hostname or "", address.port, timeout=PATIENCE_SECONDS)
    except (KeyError, ValueError, HTTPException) as fault:
        raise WrongUsage("KRONIEK_SEALING_AUTHORITY must be an http:// or https:// address.") from fault
    query = TimestampRequestBuilder().data(message).hash_algorithm(HashAlgorithm.SHA256).build()
    who = f"The time-stamping authority at {address.hostname}"
    try:
        target = f"{address.path or '/'}?{address.query}".removesuffix("?")
        connection.request("POST", target, query.as_bytes(), {"Content-Type": "application/timestamp-query"})
        answer = connection.getresponse()
        if answer.status != 200:
            raise HTTPException(f"HTTP status {answer.status}")
        response: bytes = answer.read(RESPONSE_LIMIT)
        stamped_time(response, message, roots)
        if _decoded(response, message).tst_info.nonce != query.nonce:
            raise BadStamp("answers another request")
    except (OSError, HTTPException) as fault:
        raise EnvironmentFault(f"{who} gave no stamp ({fault}). Check KRONIEK_SEALING_AUTHORITY.") from fault
    except BadStamp as fault:
        raise EnvironmentFault(f"{who} gave a stamp that {fault}. Check KRONIEK_SEALING_AUTHORITY.") from fault
    finally:
        connection.close()
    return response
