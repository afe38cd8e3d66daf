"""Read delivered XML within limits, resolving no entity and fetching nothing."""

from lxml import etree

from services.packages.tree import Tree

SIZE_LIMIT = 256 * 2**20
DEPTH_LIMIT = 256  # libxml2's own, while huge_tree is off


class UnreadableXml(ValueError):
    """The message reads on from the file's path, and ends in the remedy."""


def parse(tree: Tree, path: str) -> etree._Element:
    if tree.files[path] > SIZE_LIMIT:
        raise UnreadableXml(f"is larger than the {SIZE_LIMIT // 2**20} MiB allowed for XML. Split the delivery.")
    return parse_bytes(tree.read(path))


def parse_bytes(data: bytes) -> etree._Element:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as fault:
        raise UnreadableXml(f"is not well-formed XML: {fault.msg}. Correct it, or export it again.") from fault
    if next(root.iter(etree.Entity), None) is not None:
        raise UnreadableXml("uses an entity from a DTD, which is never resolved. Write out the text instead.")
    return root


def local_name(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2]
