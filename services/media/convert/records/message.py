"""An e-mail message, whichever format it came in."""

from dataclasses import dataclass, field

DEEPEST_NESTING = 30


@dataclass
class Attachment:
    name: str
    type: str
    content: "bytes | Message"
    content_id: str = ""


@dataclass
class Message:
    """`people` are (role, name, address); `bodies` are (media type, content); `date` is in ISO 8601."""

    subject: str = ""
    date: str = ""
    people: list[tuple[str, str, str]] = field(default_factory=list)
    headers: list[tuple[str, str]] = field(default_factory=list)
    bodies: list[tuple[str, str | bytes]] = field(default_factory=list)
    attachments: list[Attachment] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
