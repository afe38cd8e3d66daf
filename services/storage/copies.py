"""All copies of one object, read as one: what is damaged or away on one location comes from the next."""

import io
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import BinaryIO

from events.errors import EnvironmentFault, NotFound
from services.storage import inventory as inventories
from services.storage.inventory import INVENTORY, Inventory, sha512
from services.storage.layout import object_folder
from services.storage.location import Location, read
from services.storage.ocfl import install
from services.storage.streams import Damaged, checked, sha512_of

# A file up to this size is checked in memory. A larger one is read twice, if there is another copy to turn to.
IN_MEMORY = 4 << 20
REMEDY = "Run `kroniek fixity --repair`."


class Copies:
    """`digests` are the ledger's SHA-512 of each version's inventory. No inventory with another digest is believed."""

    def __init__(self, object_id: str, digests: Sequence[str], locations: Sequence[Location]) -> None:
        self.object_id = object_id
        self.folder = object_folder(object_id)
        self.digests = digests
        self.locations = locations
        self._inventories: dict[str, bytes] = {}

    def offer(self, content: bytes) -> None:
        """Take an inventory from elsewhere. It is used only if the ledger has its digest."""
        self._inventories[sha512(content)] = content

    def inventory_bytes(self, version: int) -> bytes:
        digest = self.digests[version - 1]
        faults: list[Exception] = []
        for location, key in self._places(version):
            if digest in self._inventories:
                break
            try:
                self.offer(read(location, key))
            except FileNotFoundError:
                continue
            except (OSError, EnvironmentFault) as fault:
                faults.append(fault)
        if digest not in self._inventories:
            raise _failure(f"The inventory of version {version} of {self.object_id}", faults)
        return self._inventories[digest]

    def _places(self, version: int) -> Iterator[tuple[Location, str]]:
        for location in self.locations:
            yield location, f"{self.folder}/v{version}/{INVENTORY}"
            yield location, f"{self.folder}/{INVENTORY}"

    @cached_property
    def inventory(self) -> Inventory:
        return inventories.decode(self.inventory_bytes(len(self.digests)))

    def open(self, digest: str) -> BinaryIO:
        """The file with this SHA-512. If no copy is sound, opening it or reading to its end raises Damaged."""
        if digest not in self.inventory.manifest:
            raise NotFound(f"{self.object_id} holds no file with SHA-512 {digest}.")
        path = self.inventory.manifest[digest][0]
        key, title = f"{self.folder}/{path}", f"{path} of {self.object_id}"
        faults: list[Exception] = []
        for location in self.locations:
            try:
                if location is self.locations[-1] and not faults:
                    return checked(location.open(key), digest, str(_failure(title, faults)))
                with location.open(key) as file:
                    head = file.read(IN_MEMORY)
                    if sha512(head) == digest:
                        return io.BytesIO(head)
                if sha512_of(location.open(key)) == digest:
                    return checked(location.open(key), digest, f"{title} changed while it was read. {REMEDY}")
            except FileNotFoundError:
                continue
            except (OSError, EnvironmentFault) as fault:
                faults.append(fault)
        raise _failure(title, faults)

    def replicate(self, target: Location, held: int) -> None:
        """Bring a location that holds `held` versions up to the newest. Each is read back before it counts."""
        for version in range(held + 1, len(self.digests) + 1):
            content = self.inventory_bytes(version)
            install(target, inventories.decode(content), content, self.open)


def _failure(title: str, faults: list[Exception]) -> Exception:
    """While a location is away, nobody can say that there is no sound copy."""
    if faults:
        return EnvironmentFault(f"{title} cannot be read now. {faults[0]}")
    return Damaged(f"{title} is damaged or missing on every location. {REMEDY}")
