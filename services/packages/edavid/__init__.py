"""The eDAVID XML container: an identifier, a record with its description and representations, and a checksum."""

from services.packages.edavid.reader import read, recognises
from services.packages.edavid.writer import write
from services.packages.holding import Writer
from services.packages.model import Reader

READER = Reader("edavid", rank=50, recognises=recognises, read=read)
WRITER = Writer("edavid", write)
