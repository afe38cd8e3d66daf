"""The folder with the ledger's private signing key, and the last checkpoint that was signed with it."""

import os
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path

from events.errors import EnvironmentFault, WrongUsage
from events.notes import BadNote, PrivateKey, PublicKey
from services.storage import durable
from services.storage.disk import DiskLocation
from services.storage.location import Location

OWNER_ONLY = 0o600
OTHERS = 0o077


def file_name(text: str) -> str:
    """A name for a key or an origin that any file system takes."""
    return sha256(text.encode()).hexdigest()[:16]


class Keyring:
    def __init__(self, folder: Path, locations: Sequence[Location]) -> None:
        for location in locations:
            if isinstance(location, DiskLocation) and folder.resolve().is_relative_to(location.root.resolve()):
                raise WrongUsage(
                    f"The key folder {folder} lies in storage location {location.name}, where every copy would hold "
                    "the private key. Set KRONIEK_SEALING_KEYS to a folder outside it."
                )
        self.folder = folder

    def _path(self, key: PublicKey, suffix: str) -> Path:
        return self.folder / f"{file_name(str(key))}{suffix}"

    def _write(self, path: Path, text: str) -> None:
        if not self.folder.is_dir():
            durable.make_folder(self.folder)
            self.folder.chmod(0o700)
        durable.write(path, text.encode(), mode=OWNER_ONLY)

    def add(self, key: PrivateKey) -> None:
        self._write(self._path(key.public, ".key"), key.reveal() + "\n")

    def holds(self, key: PublicKey) -> bool:
        return self._path(key, ".key").exists()

    def private(self, key: PublicKey) -> PrivateKey | None:
        path = self._path(key, ".key")
        try:
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                if os.fstat(file.fileno()).st_mode & OTHERS:
                    raise EnvironmentFault(f"The signing key {path} is open to other users. Run `chmod 600` on it.")
                found = PrivateKey.parse(file.read())
        except FileNotFoundError:
            return None
        except BadNote as fault:
            raise EnvironmentFault(f"The signing key {path} {fault}. Restore it from its backup.") from fault
        if found.public != key:
            raise EnvironmentFault(f"{path} holds another key than {key.label}. Restore it from its backup.")
        return found

    def destroy(self, key: PublicKey) -> None:
        self._path(key, ".key").unlink(missing_ok=True)

    def remember(self, origin: str, checkpoint: str) -> None:
        """Keep a signed checkpoint out of the database's reach."""
        self._write(self.folder / f"{file_name(origin)}.checkpoint", checkpoint)

    def remembered(self) -> dict[Path, str]:
        """The last checkpoint of each tree."""
        return {path: path.read_bytes().decode(errors="replace") for path in sorted(self.folder.glob("*.checkpoint"))}
