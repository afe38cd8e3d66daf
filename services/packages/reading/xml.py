"""Read delivered XML within limits, resolving no entity and fetching nothing."""

import re

from lxml import etree

from events.text import UnclearEncoding, decode_text, encoding_named, marked_encoding
from services.packages.reading.tree import Tree

SIZE_LIMIT = 256 * 2**20
DEPTH_LIMIT = 256  # libxml2's own, while huge_tree is off
# A parsed element takes some hundreds of bytes, and can be written in four.
NODE_LIMIT = 10_000_000
TOO_MANY_NODES = f"has more than {NODE_LIMIT:,} elements and attributes. Split the delivery."
HEAD_SIZE = 8192

_DECLARED = re.compile(rb"""<\?xml[^>]*?encoding\s*=\s*["']([^"']*)["']""")
_ROOT = re.compile(
    r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE(?:[^\[>]|\[.*?\])*+>)*+<(?:([\w.-]+):)?([\w.-]+)([^>]*)", re.S
)
# The bytes are always UTF-8 by the time they get here, whatever their declaration says.
_PARSER = etree.XMLParser(
    encoding="utf-8", resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
)


class UnreadableXml(ValueError):
    """The message reads on from the file's path, and ends in the remedy."""


def parse(tree: Tree, path: str) -> etree._Element:
    return parse_bytes(read_bytes(tree, path))


def read_bytes(tree: Tree, path: str) -> bytes:
    if tree.files[path] > SIZE_LIMIT:
        raise UnreadableXml(f"is larger than the {SIZE_LIMIT // 2**20} MiB allowed for XML. Split the delivery.")
    return tree.read(path)


def parse_bytes(data: bytes) -> etree._Element:
    encoding = encoding_of(data)
    try:
        if encoding != "utf-8":
            data = decode_text(data, encoding).encode()
        if len(data) > NODE_LIMIT and nodes_in(data) > NODE_LIMIT:
            raise UnreadableXml(TOO_MANY_NODES)
        root = etree.fromstring(data, _PARSER)
    except UnclearEncoding as fault:
        raise UnreadableXml(str(fault)) from fault
    except (etree.XMLSyntaxError, UnicodeError) as fault:
        raise UnreadableXml(_explained(data, str(getattr(fault, "msg", fault)))) from fault
    if b"<!DOCTYPE" in data and (b"<!ENTITY" in data or next(root.iter(etree.Entity), None) is not None):
        raise UnreadableXml("uses an entity from a DTD, which is never resolved. Write out the text instead.")
    return root


def nodes_in(data: bytes) -> int:
    """No fewer than the elements and attributes that there are, counted without parsing."""
    return data.count(b"<") - data.count(b"</") + data.count(b"=")


def encoding_of(data: bytes) -> str:
    """Python's name for the encoding that the bytes are in. Where they contradict the declaration, they win.

    Editors save a file in another encoding without touching its first line. A code page that the file does not
    name is never guessed: such a file counts as UTF-8, and fails as that.
    """
    if not data.startswith(b"<?xml") and (marked := marked_encoding(data)):
        return marked
    declared = declared_encoding(data)
    if declared.startswith("utf-") or declared == "ascii" or (not data.isascii() and is_utf8(data)):
        return "utf-8"
    # Windows writes its quotation marks and the euro sign where ISO 8859-1 has control characters.
    if declared == "iso8859-1" and not re.search(b"[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    return declared


def declared_encoding(data: bytes) -> str:
    """Python's name for the encoding that a file without a byte-order mark declares. XML's default is UTF-8."""
    match = _DECLARED.match(data)
    if match is None or match[1] in (b"UTF-8", b"utf-8"):
        return "utf-8"
    name = match[1].decode("ascii", "replace")
    if encoding := encoding_named(name):
        return encoding
    raise UnreadableXml(f'declares the unknown encoding "{name[:40]}". Save it as UTF-8.')


def is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _explained(data: bytes, reason: str) -> str:
    try:
        decode_text(data)
    except UnclearEncoding as fault:
        return str(fault)
    if "Excessive depth" in reason:
        return f"nests elements more than {DEPTH_LIMIT} deep. Flatten it."
    if "XML_PARSE_HUGE" in reason or "too long" in reason.lower():
        return "has a text or a name that is too long to read: 10 MB is the most. Put it in a file of its own."
    return f"is not well-formed XML: {' '.join(reason.split())}. Correct it, or export it again."


def root_tag(tree: Tree, path: str) -> str:
    """The root element as "{namespace}name", or nothing. It reads only the head, so a damaged file is known too."""
    head = tree.head(path, HEAD_SIZE)
    match = _ROOT.match(head.decode(marked_encoding(head) or "utf-8", "replace"))
    if match is None:
        return ""
    prefix, name, attributes = match.groups()
    declaration = re.escape(f"xmlns:{prefix}" if prefix else "xmlns")
    namespace = re.search(rf"""\s{declaration}\s*=\s*["']([^"']+)""", attributes)
    return f"{{{namespace[1]}}}{name}" if namespace else name


def local_name(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2]


def text_of(element: etree._Element | None) -> str:
    """All text in an element, that of its children too."""
    return "" if element is None else "".join(map(str, element.itertext())).strip()


def own_text(element: etree._Element) -> str:
    return "".join([element.text or "", *(child.tail or "" for child in element)]).strip()
