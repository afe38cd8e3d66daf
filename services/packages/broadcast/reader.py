"""Read a broadcast SIP. Checksum lists and metadata.csv are those of a plain folder; the structure is its own."""

import posixpath

from msgspec import structs

from events.details.structure import Field, Role
from events.model import Problem, error, warning
from events.names import extension
from events.terms.agreement import Agreement
from services.packages import folder
from services.packages.broadcast.completeness import number, problems_of
from services.packages.broadcast.programmes import ESSENCE, SUBTITLES, Programme, sort_out
from services.packages.reading.accompanying import content_of, is_litter, likely_content
from services.packages.reading.checksum_lines import column_key
from services.packages.reading.metadata_csv import PLACES
from services.packages.reading.model import Entity, Member, Package, Representation
from services.packages.reading.tree import Tree

_MEASURABLE = {"duration": "duration", "width": "width", "height": "height"} | {
    f"timecode{end}": f"timecode_{end}" for end in ("in", "out")
}


def recognises(tree: Tree) -> bool:
    """Every file must belong to a programme, and one programme must plainly be several files that go together."""
    content = [path for path in likely_content(tree) if path.lower() not in PLACES]
    if not any(extension(path) in ("mxf", "dpx", "wav") for path in content):
        return False
    programmes, loose = sort_out(content)
    return not loose and any(map(_is_compound, programmes))


def _is_compound(programme: Programme) -> bool:
    subtitled = any(extension(path) in SUBTITLES for path in programme.subfiles)
    is_mxf = any(extension(path) == "mxf" for path in programme.mains)
    consecutive = programme.named_parts and len(programme.parts) > 1
    return len(programme.frames) > 1 or consecutive or (is_mxf and (subtitled or bool(programme.proxies)))


def read(tree: Tree, agreement: Agreement) -> Package:
    plain = folder.read(tree, agreement)
    problems = [structs.replace(one, rule=one.rule.replace("folder.", "broadcast.", 1)) for one in plain.problems]
    package = Package("broadcast", members={path: plain.members.get(path) or Member() for path in tree.files})
    for path in filter(is_litter, tree.files):
        package.members[path].role = "metadata"
    # A file that a list names but that did not arrive is missing from its own representation.
    absent = {one.path for one in problems if one.rule == "broadcast.missing-file" and one.path not in tree.files}
    programmes, loose = sort_out([*content_of(package), *absent])
    forming = _Forming(package, {entity.key: entity for entity in plain.entities}, problems, absent)
    top = forming.top
    if len(programmes) != 1:
        package.entities.append(Entity(top.key, "delivery", top.title, identifier=top.identifier, fields=top.fields))
    for programme in programmes:
        forming.add(programme, alone=len(programmes) == 1)
    forming.represent(package.entities[0], "additional", "original", loose)
    for member in package.members.values():
        member.entity = None
    if not any(extension(path) in ESSENCE for path in tree.files) and not programmes:
        package.problems.append(error("broadcast.no-essence", "", "holds no MXF, DPX or WAV file. Check the path."))
    package.problems += [one for one in problems if one.path not in absent or one.path in forming.absent]
    return package


class _Forming:
    """`described` are the entities that a plain folder would have: one for each row of metadata.csv."""

    def __init__(
        self, package: Package, described: dict[str, Entity], problems: list[Problem], absent: set[str]
    ) -> None:
        self.package, self.described = package, described
        self.top = described[folder.TOP]
        self.absent: dict[str, list[Problem]] = {}
        for problem in problems:
            if problem.path in absent:
                self.absent.setdefault(problem.path, []).append(problem)

    def add(self, programme: Programme, alone: bool) -> None:
        hi_res = [*programme.essence, *programme.subfiles]
        first = (hi_res or programme.proxies)[0]
        rows = self._rows(hi_res or programme.proxies, alone)
        fields = [field for row in rows for field in row.fields]
        titled = (row.title for row in rows if any(field.value == row.title for field in row.fields))
        entity = Entity(
            f"programme:{first}",
            "programme",
            next(titled, programme.name or posixpath.basename(programme.folder) or self.top.title),
            None if alone else self.top.key,
            next((row.identifier for row in rows if row.identifier), ""),
            aip=True,
            fields=fields,
        )
        self.package.entities.append(entity)
        if not fields and programme.essence:
            message = "is not described. Give it a row with a title in metadata.csv."
            self.package.problems.append(warning("broadcast.no-description", first, message))
        declared = {column_key(field.name): field.value for field in reversed(fields)}
        lacking = list(problems_of(programme, declared))
        formed = [
            self.represent(entity, "hi-res", "original", hi_res),
            *(self.represent(entity, "proxy", "access", paths) for paths in _by_extension(programme.proxies)),
        ]
        self.represent(entity, "additional", "original", programme.additional)
        representation = next(filter(None, formed), None)
        (representation or self.package).problems += lacking

    def _rows(self, paths: list[str], alone: bool) -> list[Entity]:
        """The row of the first file that has one, and those of the folders above it."""
        keys = (self.package.members[path].entity for path in paths if path in self.package.members)
        key = next((key for key in keys if key and key != self.top.key), None)
        rows = []
        while key and key != self.top.key:
            rows.append(self.described[key])
            key = rows[-1].parent
        return [*rows, self.top] if alone else rows

    def represent(self, entity: Entity, label: str, role: Role, paths: list[str]) -> Representation | None:
        present = [path for path in paths if path in self.package.members]
        if not present:
            return None
        representation = Representation(f"{label}:{present[0]}", entity.key, role, label)
        representation.problems = [problem for path in paths for problem in self.absent.pop(path, [])]
        self.package.representations.append(representation)
        for path in present:
            member = self.package.members[path]
            member.role, member.representation = role, representation.key
            if row := self.described.get(f"path:{path}"):
                cells = {column_key(field.name): field.value for field in row.fields}
                member.size = number(cells.get("size"))
                member.declared = [
                    Field(_MEASURABLE.get(column_key(one.name), one.name), one.value) for one in row.fields
                ]
        return representation


def _by_extension(paths: list[str]) -> list[list[str]]:
    return [[path for path in paths if extension(path) == kind] for kind in dict.fromkeys(map(extension, paths))]
