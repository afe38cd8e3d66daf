"""Details of access: a request, the check of its rights, a licence, and the DIP."""

from typing import Literal

from msgspec import Struct

from events.model import Detail

Use = Literal["view", "download", "reuse"]


class AccessRequested(Detail, frozen=True):
    """Someone asks for the objects in `selection`. `start` and `end` bound a fragment; `target` names a transcode.

    `terms` is the event that registered the version of the order agreement that the request falls under.
    """

    selection: tuple[str, ...]
    use: Use
    terms: str
    groups: tuple[str, ...] = ()
    start: str = ""
    end: str = ""
    target: str = ""


class RightsChecked(Detail, frozen=True):
    """The verdict on a request, by the rights as they stood on `day`. The event's note gives the reason."""

    verdict: Literal["granted", "refused", "waiting"]
    day: str
    licensors: tuple[str, ...] = ()


class Licensed(Detail, frozen=True):
    """A person's answer to a request that waited for a licence. The event's note gives the terms or the reason."""

    granted: bool


class DipCopied(Detail, frozen=True):
    """One step in copying a whole AIP into a DIP. `digest` is the SHA-512 of its sorted `digest path` lines."""

    version: int
    files: int
    bytes: int
    digest: str = ""


class DipFile(Struct, frozen=True):
    """A file in a DIP: a copy of `source`, or made from it as `target`, perhaps only from `start` up to `end`."""

    path: str
    size: int
    sha512: str
    source: str
    target: str = ""
    start: str = ""
    end: str = ""


class DipComposed(Detail, frozen=True):
    """Part of the list of a DIP's files."""

    files: tuple[DipFile, ...]


class Disseminated(Detail, frozen=True):
    """The DIP is ready, as a zip of this size and digest, until the ISO time `expires`."""

    size: int
    sha512: str
    expires: str


class Fetched(Detail, frozen=True):
    """Content went out over HTTP: a DIP, a stored file, or an export in the format `what`."""

    what: str
