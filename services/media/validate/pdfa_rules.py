"""What PDF/A plainly forbids. pikepdf only declines to approve most of this, which is no verdict."""

from collections.abc import Iterator

import pikepdf
from pikepdf import Array, Dictionary, Object, Stream

ALL = "1234"
# Each table: a name, and the parts of ISO 19005 that forbid it.
ACTIONS = {
    **dict.fromkeys(("/Launch", "/Sound", "/Movie", "/ResetForm", "/ImportData", "/Hide", "/Rendition"), ALL),
    **dict.fromkeys(("/JavaScript", "/SetOCGState", "/GoTo3DView"), "123"),
}
ANNOTATIONS = {"/Sound": ALL, "/Movie": ALL, "/Screen": ALL, "/3D": "123", "/FileAttachment": "1"}
FILTERS = {"/LZWDecode": ALL, "/JPXDecode": "1"}
CATALOG_PATHS = {
    "/AA": "123",
    "/Names/JavaScript": "123",
    "/Names/EmbeddedFiles": "1",
    "/OCProperties": "1",
    "/AcroForm/XFA": ALL,
}
FONT_FILES = ("/FontFile", "/FontFile2", "/FontFile3")
INVISIBLE = 3


def broken_rules(pdf: pikepdf.Pdf, claim: str) -> Iterator[str]:
    part = claim[0]
    if pdf.is_encrypted:
        yield "it may not be encrypted"
    for path, parts in CATALOG_PATHS.items():
        if part in parts and _follow(pdf.Root, path) is not None:
            yield f"its catalog may not have {path}"
    if _follow(pdf.Root, "/AcroForm/NeedAppearances"):
        yield "its form fields may not leave their appearance to the reader"
    if claim.endswith("a") and not (_follow(pdf.Root, "/MarkInfo/Marked") and "/StructTreeRoot" in pdf.Root):
        yield "it must be tagged, with a structure tree"
    for node in _dictionaries(pdf.Root):
        yield from _forbidden_in(node, part)
    for page in pdf.pages:
        yield from (f"the font {name} must be embedded" for name in _loose_fonts(page))


def _follow(node: object, path: str) -> object:
    for key in path.split("/")[1:]:
        node = node.get(f"/{key}") if isinstance(node, Dictionary | Stream) else None
    return node


def _dictionaries(root: Object) -> Iterator[Object]:
    """Every dictionary and stream that the catalog leads to."""
    waiting, seen = [root], set()
    while waiting:
        node = waiting.pop()
        if node.is_indirect and node.objgen in seen:
            continue
        seen.add(node.objgen)
        if not isinstance(node, Array):
            yield node
        inside = node.as_list() if isinstance(node, Array) else (value for _, value in node.items())
        waiting.extend(child for child in inside if isinstance(child, Array | Dictionary | Stream))


def _forbidden_in(node: Object, part: str) -> Iterator[str]:
    # A structure element has an /S as well, but always a parent.
    if "/P" not in node and part in ACTIONS.get(action := _name(node.get("/S")), ""):
        yield f"it may not have a {action[1:]} action"
    if "/Rect" in node and part in ANNOTATIONS.get(kind := _name(node.get("/Subtype")), ""):
        yield f"it may not have a {kind[1:]} annotation"
    if part != "4" and _name(node.get("/Subtype")) == "/Widget" and ("/A" in node or "/AA" in node):
        yield "a form field may not have actions"
    if part == "1" and _name(_follow(node, "/Group/S")) == "/Transparency":
        yield "it may not use transparency"
    if isinstance(node, Stream):
        if "/F" in node:
            yield "a stream may not lie in another file"
        filters = node.get("/Filter")
        for name in map(_name, filters.as_list() if isinstance(filters, Array) else [filters]):
            if part in FILTERS.get(name, ""):
                yield f"it may not use the filter {name[1:]}"


def _name(value: object) -> str:
    return value.unparse().decode("latin-1") if isinstance(value, pikepdf.Name) else ""


def _loose_fonts(page: pikepdf.Page) -> set[str]:
    """The fonts in which the page shows text without embedding them. Invisible text, as OCR leaves, needs none."""
    fonts = _follow(page.obj, "/Resources/Font")
    loose = {key: font for key, font in fonts.items() if _is_loose(font)} if isinstance(fonts, Dictionary) else {}
    if not loose:
        return set()
    used, saved, font, visible = set(), [], "", True
    for instruction in pikepdf.parse_content_stream(page, "q Q Tf Tr Tj TJ ' \""):
        operator, first = str(instruction.operator), next(iter(instruction.operands), None)
        if operator == "q":
            saved.append((font, visible))
        elif operator == "Q":
            font, visible = saved.pop() if saved else (font, visible)
        elif operator == "Tf":
            font = _name(first)
        elif operator == "Tr":
            visible = first != INVISIBLE
        elif visible and font in loose:
            used.add(_name(loose[font].get("/BaseFont"))[1:] or font)
    return used


def _is_loose(font: object) -> bool:
    descendants = _follow(font, "/DescendantFonts")
    if isinstance(descendants, Array) and len(descendants):
        font = descendants[0]
    if not isinstance(font, Dictionary) or _name(font.get("/Subtype")) == "/Type3":
        return False
    return all(_follow(font, f"/FontDescriptor{key}") is None for key in FONT_FILES)
