"""ToPX 2.3, as the Nationaal Archief takes it in: a sidecar export, or one RIP file."""

from events.terms.agreement import Agreement
from services.packages.reading import sidecars
from services.packages.reading.model import Package, Reader
from services.packages.reading.tree import Tree
from services.packages.topx import export, rip, writer
from services.packages.writing.holding import Writer


def recognises(tree: Tree) -> bool:
    return sidecars.recognises(tree, export.NAMING) or rip.recognises(tree)


def read(tree: Tree, agreement: Agreement) -> Package:
    if not sidecars.recognises(tree, export.NAMING) and (path := rip.find(tree)):
        return rip.read(tree, path, agreement)
    return export.read_alone(tree, agreement) if tree.container == "file" else export.read(tree, agreement)


READER = Reader("topx", rank=20, recognises=recognises, read=read)
WRITER = Writer("topx", writer.write)
