"""E-ARK information packages (CSIP and SIP 2), and meemoo's SIPs 1.x and 2.x, which are built on them."""

from services.packages.eark.reader import read, recognises
from services.packages.eark.writer import write
from services.packages.reading.model import Reader
from services.packages.writing.holding import Writer

READER = Reader("eark", rank=10, recognises=recognises, read=read)
WRITER = Writer("eark", write)
