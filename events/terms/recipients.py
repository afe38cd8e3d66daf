"""Whom a notice or an alarm goes to: a mailbox, or a webhook by its name. A URL could put a secret in the log."""

import re

MAIL = "mailto:"
WEBHOOK = "webhook:"
HOOK_NAME = re.compile(r"[a-z0-9][a-z0-9._-]{0,63}")
_ATOM = r"[A-Za-z0-9!#$%&'*+/=^_`{|}~-]+"
MAILBOX = re.compile(rf"(?=.{{3,254}}\Z){_ATOM}(\.{_ATOM})*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*")
FORMS = 'Write a mailbox such as "desk@example.org", or "webhook:NAME" for a hook that an admin has registered.'


def recipient(text: str) -> str | None:
    """The one spelling of a recipient, or nothing if the text names none."""
    text = text.strip()
    if text.lower().startswith(WEBHOOK):
        return text.lower() if HOOK_NAME.fullmatch(text.lower().removeprefix(WEBHOOK)) else None
    local, _, domain = (text[len(MAIL) :] if text.lower().startswith(MAIL) else text).rpartition("@")
    try:
        mailbox = f"{local}@{domain.encode('idna').decode().lower()}"
    except UnicodeError:
        return None
    return MAIL + mailbox if MAILBOX.fullmatch(mailbox) else None
