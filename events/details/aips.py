"""Details of making and storing an AIP."""

from msgspec import Struct

from events.details.intake import Folder
from events.model import Detail


class IdentifierAssigned(Detail, frozen=True):
    """An object's persistent identifier."""

    identifier: str


class AipOpened(Detail, frozen=True):
    """An AIP's persistent identifier, the entity at its top, and its preservation level."""

    identifier: str
    entity: str
    title: str
    level: str


class AipComposed(Detail, frozen=True):
    """Part of the list of files and folders that the AIP holds from its next version on."""

    files: tuple[str, ...] = ()
    folders: tuple[Folder, ...] = ()


class Document(Struct, frozen=True):
    """A file that Kroniek wrote into an AIP, by its logical path."""

    path: str
    size: int
    sha512: str


class AipCreated(Detail, frozen=True):
    """A version of an AIP is ready to be stored. `layout` numbers the definition of what an AIP holds."""

    version: int
    layout: int
    files: int
    bytes: int
    documents: tuple[Document, ...]
    reason: str = ""


class Stored(Detail, frozen=True):
    """A version of an AIP is on a location and was read back. `inventory` is the SHA-512 of its OCFL inventory."""

    version: int
    location: str
    inventory: str
