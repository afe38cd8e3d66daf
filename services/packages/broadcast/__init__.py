"""The broadcast SIP of the Netherlands Institute for Sound and Vision: main files with their sub-files and proxies."""

from services.packages.broadcast.reader import read, recognises
from services.packages.reading.model import Reader

READER = Reader("broadcast", rank=60, recognises=recognises, read=read)
