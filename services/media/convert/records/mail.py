"""E-mail as XML: people, headers, bodies and attachments, with attached messages nested."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from events.details.migration import PropertyCompared
from services.media.convert.proof import Digest, all_same, same
from services.media.convert.records import eml, msg
from services.media.convert.records.markup import Writer, as_attribute, read_elements, value_of, write_document
from services.media.convert.records.message import Message
from services.media.families import OLE_SIGNATURE

_Piece = tuple[str, tuple[str | bytes, ...]]


def mail_to_xml(source: Path, destination: Path) -> list[str]:
    message = _read(source)
    with write_document(destination, "email") as xml:
        write_message(xml, message)
    return message.left_out


def write_message(xml: Writer, message: Message) -> None:
    with xml.element("message"):
        xml.value("subject", message.subject)
        if message.date:
            xml.value("date", message.date)
        for role, name, address in message.people:
            xml.value("person", name, role=role, address=address)
        for name, value in message.headers:
            xml.value("header", value, name=name)
        for kind, body in message.bodies:
            xml.value("body", body, type=kind)
        for attachment in message.attachments:
            content = attachment.content
            with xml.element("attachment", name=attachment.name, type=attachment.type, id=attachment.content_id):
                if isinstance(content, bytes):
                    xml.value("content", content, size=len(content), sha256=hashlib.sha256(content).hexdigest())
                else:
                    write_message(xml, content)


def compare_mail(source: Path, outcome: Path) -> list[PropertyCompared]:
    after = [piece for document in read_elements(outcome, "document") for piece in _written(document)]
    kinds = Counter(kind for kind, _ in after)
    # The converter's reader could overlook a part, so the parts are also counted without it.
    if _is_msg(source):
        census = same("attached files in the directory", msg.count_attached_files(source), kinds["attachments"])
    else:
        census = same("MIME parts", eml.count_parts(source), kinds["bodies"] + kinds["attachments"])
    return [census, *all_same(_summary(list(_pieces(_read(source)))), _summary(after))]


def _is_msg(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8) == OLE_SIGNATURE


def _read(path: Path) -> Message:
    return msg.read_msg(path) if _is_msg(path) else eml.read_eml(path)


def _pieces(message: Message) -> Iterator[_Piece]:
    yield "subjects", (message.subject,)
    if message.date:
        yield "dates", (message.date,)
    yield from (("people", (role, name, as_attribute(address))) for role, name, address in message.people)
    yield from (("headers", (as_attribute(name), value)) for name, value in message.headers)
    yield from (("bodies", body) for body in message.bodies)
    for attachment in message.attachments:
        if isinstance(attachment.content, bytes):
            yield "attachments", (as_attribute(attachment.name), attachment.content)
        else:
            yield from _pieces(attachment.content)


def _written(document: Any) -> Iterator[_Piece]:
    for element in document.iter("subject", "date", "person", "header", "body", "content"):
        value, get = value_of(element), element.get
        yield {
            "subject": ("subjects", (value,)),
            "date": ("dates", (value,)),
            "person": ("people", (get("role"), value, get("address", ""))),
            "header": ("headers", (get("name", ""), value)),
            "body": ("bodies", (get("type"), value)),
            "content": ("attachments", (element.getparent().get("name", ""), value)),
        }[element.tag]


def _summary(pieces: list[_Piece]) -> dict[str, object]:
    summary: dict[str, object] = {}
    for kind, count in Counter(kind for kind, _ in pieces).items():
        summary[kind] = count
        summary[f"SHA-256 of the {kind}"] = Digest(*(v for k, values in pieces if k == kind for v in values)).hex()
    return summary
