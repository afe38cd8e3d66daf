"""MDTO, the successor of ToPX, as a sidecar delivery."""

from services.packages.mdto.reader import NAMING, read
from services.packages.reading import sidecars
from services.packages.reading.model import Reader

READER = Reader("mdto", rank=25, recognises=lambda tree: sidecars.recognises(tree, NAMING), read=read)
