"""Tell the sidecars from the essence, and find the files that each sidecar is about."""

import posixpath
from collections.abc import Collection, Iterable

from events.names import caseless, extension
from services.packages.meemoo.sidecar import Sidecar
from services.packages.reading import xml
from services.packages.reading.lookup import Names
from services.packages.reading.tree import Tree

# These go with the essence of the same name, and are not what its checksum is of.
COLLATERALS = frozenset({"srt", "stl", "vtt", "890", "txt", "ttml"})


def is_viaa(tree: Tree, path: str) -> bool:
    return xml.root_tag(tree, path).rpartition("}")[2].upper() == "VIAA"


def find_sidecars(tree: Tree, paths: Collection[str]) -> list[str]:
    """An XML file beside its namesake is a sidecar also when it is too damaged to show its root."""
    candidates = [path for path in sorted(paths) if extension(path) == "xml"]
    others = {caseless(name) for path in paths if extension(path) != "xml" for name in (path, _stem(path))}
    described = {caseless(_stem(path)) for path in candidates}
    return [
        path
        for path in candidates
        if caseless(path) not in described
        and (is_viaa(tree, path) or (caseless(_stem(path)) in others and not xml.root_tag(tree, path)))
    ]


def pair(sidecars: Iterable[Sidecar], essence: Collection[str]) -> dict[str, list[str]]:
    """Each sidecar's files, the one that its checksum is of coming first.

    film.mxf.xml is about film.mxf, and film.xml about every film.* that has no sidecar of the first kind.
    Failing both, a sidecar is about the file that it names.
    """
    names = Names(essence)
    sidecars = list(sidecars)
    pairs = {one.path: [found] for one in sidecars if (found := names.find(_stem(one.path)))}
    taken = {files[0] for files in pairs.values()}
    stems: dict[str, list[str]] = {}
    for path in sorted(essence):
        stems.setdefault(caseless(_stem(path)), []).append(path)
    for sidecar in sidecars:
        if sidecar.path not in pairs:
            files = stems.get(caseless(_stem(sidecar.path)), [])
            exact = [path for path in files if _stem(path) == _stem(sidecar.path)]
            free = [path for path in exact or files if path not in taken]
            named = _named(sidecar, names)
            pairs[sidecar.path] = _main_first(sidecar, free, named) if free else named[:1] or files[:1]
    return pairs


def _main_first(sidecar: Sidecar, files: list[str], named: list[str]) -> list[str]:
    mains = (
        [path for path in files if path in named]
        or [path for path in files if extension(path) not in COLLATERALS]
        or files
    )
    if len(mains) > 1:
        choices = " and ".join(posixpath.basename(path) for path in mains[:5])
        sidecar.report("ambiguous-essence", f"fits {choices}. Name one in <Bestandsnaam>, or give each a sidecar.")
    return [mains[0], *(path for path in files if path != mains[0])]


def _named(sidecar: Sidecar, names: Names) -> list[str]:
    written = [*sidecar.all("dc_identifier_localids/Bestandsnaam"), *sidecar.all("dc_source")]
    folder = posixpath.dirname(sidecar.path)
    return [found for name in written if (found := names.find(posixpath.join(folder, name)))]


def _stem(path: str) -> str:
    return posixpath.splitext(path)[0]
