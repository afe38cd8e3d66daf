"""Read a delivery of essence files with <VIAA> sidecars. Each sidecar gives an item."""

import posixpath
import re

from events.details.structure import Field
from events.model import error
from events.names import extension
from events.terms.agreement import Agreement
from services.packages import eark, outline
from services.packages.meemoo.history import carrier_history, file_history
from services.packages.meemoo.pairs import find_sidecars, is_viaa, pair
from services.packages.meemoo.relations import nest
from services.packages.meemoo.sidecar import Sidecar, read_sidecar
from services.packages.reading import xml
from services.packages.reading.accompanying import content_of, drop_needless_warnings, likely_content, open_package
from services.packages.reading.checksums import UnreadableChecksum, read_checksum
from services.packages.reading.licences import rights_of
from services.packages.reading.model import Entity, Member, Package, Representation
from services.packages.reading.tree import Tree
from services.packages.reading.xsd import agreed_faults

# A delivery has a sidecar for each essence file, which may have subtitles. With fewer it is a folder that holds one.
FILES_PER_SIDECAR = 4
SAMPLE = 20

_MEASURABLE = {"DurationTimecode": "duration", "TcInTimecode": "timecode_in", "TcOutTimecode": "timecode_out"}


def recognises(tree: Tree) -> bool:
    content = likely_content(tree)
    candidates = [path for path in content if extension(path) == "xml"]
    sample = candidates[:: len(candidates) // SAMPLE + 1]
    if not sample or len(candidates) * FILES_PER_SIDECAR < len(content):
        return False
    sidecars = len(candidates) * sum(is_viaa(tree, path) for path in sample) / len(sample)
    return sidecars * FILES_PER_SIDECAR >= len(content)


def read(tree: Tree, agreement: Agreement) -> Package:
    if eark.READER.recognises(tree):
        return eark.READER.read(tree, agreement)
    package = open_package("meemoo", tree, agreement)
    sidecars = [_read_sidecar(tree, path, agreement) for path in find_sidecars(tree, content_of(package))]
    for path in [*(sidecar.path for sidecar in sidecars), *tree.files.keys() & {outline.NAME}]:
        package.members[path].role = "metadata"
    essence = content_of(package)
    pairs = pair(sidecars, set(essence))
    items = [_item(package, sidecar, pairs[sidecar.path]) for sidecar in sidecars]
    package.entities = nest(items, sidecars)
    package.problems += [problem for sidecar in sidecars for problem in sidecar.problems]
    for path in essence:
        if package.members[path].entity is None:
            _without_sidecar(package, path)
    if not package.entities:
        package.entities.append(Entity("delivery", "item", tree.name))
        package.problems.append(error("meemoo.broken", "", "holds no essence and no sidecar. Check the path."))
    drop_needless_warnings(package)
    outline.restore(package, tree, outline.NAME)
    return package


def _read_sidecar(tree: Tree, path: str, agreement: Agreement) -> Sidecar:
    try:
        root = xml.parse(tree, path)
    except xml.UnreadableXml as fault:
        sidecar = Sidecar(path)
        sidecar.report("broken", str(fault))
        return sidecar
    sidecar = read_sidecar(path, root)
    for message in agreed_faults(agreement, root):
        sidecar.report("xsd", message)
    return sidecar


def _item(package: Package, sidecar: Sidecar, files: list[str]) -> Entity:
    holders = [
        *sidecar.all("dc_rights_rightsOwners/Auteursrechthouder"),
        *sidecar.all("dc_rights_rightsHolders/Licentiehouder"),
    ]
    note = " ".join([*sidecar.all("dc_rights_credit"), *sidecar.all("dc_rights_comment")])
    item = Entity(
        sidecar.path,
        "item",
        sidecar.first("dc_title") or posixpath.basename((files or [sidecar.path])[0]),
        identifier=sidecar.first("PID") or sidecar.first("dc_identifier_localid"),
        fields=sidecar.fields,
        rights=rights_of(sidecar.all("dc_rights_licenses/multiselect"), holders, note),
        history=carrier_history(sidecar),
    )
    package.members[sidecar.path].entity = item.key
    if not files:
        name = posixpath.splitext(posixpath.basename(sidecar.path))[0]
        sidecar.report("missing-file", f'has no essence beside it. Add the file named "{name}", with its extension.')
        return item
    main = package.members[files[0]]
    _take_checksums(sidecar, main)
    if main.entity:
        sidecar.report("two-sidecars", f"describes {files[0]}, as {main.entity} does. Keep one of them.")
        return item
    package.representations.append(Representation(item.key, item.key))
    for path in files:
        package.members[path].entity = package.members[path].representation = item.key
    main.declared = _declared(sidecar)
    main.history = file_history(sidecar)
    return item


def _take_checksums(sidecar: Sidecar, member: Member) -> None:
    for value in sidecar.all("md5"):
        try:
            member.checksums.append(read_checksum("md5", value, sidecar.path))
        except UnreadableChecksum as fault:
            sidecar.report("unreadable-checksum", str(fault))


def _declared(sidecar: Sidecar) -> list[Field]:
    declared = [Field(measured, value) for name, measured in _MEASURABLE.items() if (value := sidecar.first(name))]
    if size := re.fullmatch(r"(\d+)\s*[xX×]\s*(\d+)", sidecar.first("ImageSize")):
        declared += [Field("width", size[1]), Field("height", size[2])]
    return declared


def _without_sidecar(package: Package, path: str) -> None:
    name = posixpath.basename(path)
    package.entities.append(Entity(path, "item", name))
    package.members[path].entity = path
    wanted = f"{name if extension(name) == 'xml' else posixpath.splitext(name)[0]}.xml"
    message = f'has no sidecar. Put "{wanted}" beside it, with <VIAA> as its root element.'
    package.problems.append(error("meemoo.missing-sidecar", path, message))
