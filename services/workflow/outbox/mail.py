"""Hand a notice or an alarm to an SMTP server."""

import json
import smtplib
import socket
import time
from contextlib import closing, suppress
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from events.errors import KroniekError, WrongUsage
from events.names import printable
from events.terms.recipients import MAILBOX
from services.workflow.outbox.letters import Letter
from services.workflow.outbox.messages import Result
from services.workflow.outbox.post import trusting

LONGEST_SUBJECT = 200
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_PORTS = {"none": 25, "starttls": 587, "tls": 465}
_POLICY = SMTP.clone(cte_type="7bit")


class Smtp(Struct, frozen=True):
    """`KRONIEK_SMTP_*`. Unless `security` says otherwise, only a server on this machine is spoken to in the clear."""

    host: str = ""
    port: Annotated[int, Meta(ge=0, le=65535)] = 0
    security: Literal["", "starttls", "tls", "none"] = ""
    sender: str = ""
    username: str = ""
    password: str = ""
    ca_file: str = ""

    def __repr__(self) -> str:
        return f"Smtp({self.host!r})"


def compose(sender: str, mailbox: str, id: str, letter: Letter) -> EmailMessage:
    """The Message-ID is the same on each attempt, so that a mailbox can drop a repeat."""
    mail = EmailMessage(_POLICY)
    mail["From"], mail["To"] = Address("Kroniek", addr_spec=sender), mailbox
    # The email package would decode an encoded word in a delivery's name, and that can hold a line break.
    mail["Subject"] = printable(letter.subject)[:LONGEST_SUBJECT].replace("=?", "= ?")
    mail["Date"], mail["Message-ID"] = format_datetime(letter.time), f"<{id}@{sender.rpartition('@')[2]}>"
    mail["Auto-Submitted"] = "auto-generated"
    mail.set_content("\n".join(map(printable, letter.lines)))
    data = json.dumps(letter.data, indent=1).encode()
    mail.add_attachment(data, "application", "json", filename=f"{letter.kind.replace('.', '-')}.json")
    return mail


def send(smtp: Smtp, mailbox: str, id: str, letter: Letter, timeout: float) -> Result:
    """Blocks. Only a refusal of this mailbox or this message is final: all else can be mended in the settings."""
    started = time.monotonic()
    try:
        _submit(smtp, mailbox, id, letter, timeout)
        result = Result(status=250)
    except KroniekError as fault:
        result = Result(str(fault))
    except smtplib.SMTPRecipientsRefused as fault:
        result = _refusal(*fault.recipients[mailbox], about_message=True)
    except smtplib.SMTPResponseException as fault:
        result = _refusal(fault.smtp_code, fault.smtp_error, about_message=isinstance(fault, smtplib.SMTPDataError))
    except UnicodeError:
        result = Result("KRONIEK_SMTP_HOST is malformed, or the user name or password is not ASCII. Correct it.")
    except OSError as fault:
        result = Result(f"The mail server failed: {str(fault.strerror or fault).rstrip('.')}. Check KRONIEK_SMTP_*.")
    return result._replace(seconds=time.monotonic() - started)


def _refusal(code: int, text: bytes | str, *, about_message: bool) -> Result:
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return Result(
        f"The mail server answered {code} {printable(words)[:200]}", code, final=about_message and code >= 500
    )


def _submit(smtp: Smtp, mailbox: str, id: str, letter: Letter, timeout: float) -> None:
    if not smtp.host or not MAILBOX.fullmatch(smtp.sender):
        raise WrongUsage("Mail needs KRONIEK_SMTP_HOST, and a mailbox in KRONIEK_SMTP_SENDER. Set both.")
    security = smtp.security or ("tls" if smtp.port == 465 else "none" if smtp.host in _LOOPBACK else "starttls")
    place = (smtp.host, smtp.port or _PORTS[security], socket.gethostname())
    server: smtplib.SMTP
    if security == "tls":
        server = smtplib.SMTP_SSL(*place, timeout=timeout, context=trusting(smtp.ca_file))
    else:
        server = smtplib.SMTP(*place, timeout=timeout)
    with closing(server):
        if security == "starttls":
            server.starttls(context=trusting(smtp.ca_file))
        if smtp.username:
            server.login(smtp.username, smtp.password)
        server.send_message(compose(smtp.sender, mailbox, id, letter), smtp.sender, [mailbox])
        with suppress(OSError):  # The message is taken, however the goodbye goes.
            server.quit()
