"""The eDAVID XML container: an identifier, a record with its description and representations, and a checksum."""

from services.packages.edavid.reader import read, recognises
from services.packages.edavid.writer import write
from services.packages.reading.model import Reader
from services.packages.writing.holding import Writer

READER = Reader("edavid", rank=50, recognises=recognises, read=read)
WRITER = Writer("edavid", write)
