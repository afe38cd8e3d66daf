"""meemoo's born-digital delivery: each essence file with a <VIAA> sidecar. Its METS-based SIPs are E-ARK's."""

from services.packages.meemoo.reader import read, recognises
from services.packages.meemoo.writer import write
from services.packages.reading.model import Reader
from services.packages.writing.holding import Writer

READER = Reader("meemoo", rank=40, recognises=recognises, read=read)
WRITER = Writer("meemoo", write)
