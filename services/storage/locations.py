"""From the `locations` setting to open storage locations."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from events.errors import EnvironmentFault, WrongUsage
from services.storage import durable
from services.storage.disk import DiskLocation
from services.storage.layout import ensure_root, is_root
from services.storage.location import Location
from services.storage.s3 import S3Location

PRIMARY = "primary"
# Below the home folder, each with a file per location.
ADOPTED_FOLDER = "locations/adopted"
IN_USE_FOLDER = "locations/in-use"
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,62}")
_FORMS = "Write name=/absolute/path or name=s3://bucket/prefix?endpoint=URL."


def open_location(name: str, address: str) -> Location:
    """One location. Nothing is read or written yet."""
    if address.lower().startswith("s3://"):
        return S3Location(name, address)
    if "://" in address:
        # The address is not repeated: it could hold a password.
        raise WrongUsage(f"Location {name} is of a kind that Kroniek does not know. {_FORMS}")
    return DiskLocation(name, Path(address).expanduser().absolute())


def open_locations(home: Path, extra: Sequence[str]) -> list[Location]:
    """The primary location, then each `name=address` of the setting, then those that a recovery adopted."""
    adopted = {path.name: path.read_text(errors="surrogateescape").strip() for path in _adoptions(home)}
    locations = [open_location(PRIMARY, adopted.pop(PRIMARY, str(home / "storage")))]
    for number, setting in enumerate(extra, 1):
        name, _, address = (part.strip() for part in setting.partition("="))
        if not NAME.fullmatch(name) or not address:
            raise WrongUsage(f"Entry {number} of the locations setting needs a name and an address. {_FORMS}")
        if "://" not in address and not Path(address).expanduser().is_absolute():
            raise WrongUsage(f"Location {name} has a relative path, which would move with the command. {_FORMS}")
        location = open_location(name, address)
        for other in locations:
            if other.name.lower() == name.lower():
                raise WrongUsage(f"Two locations are named {name}. Give each a name of its own.")
            if _overlap(location, other):
                raise WrongUsage(
                    f"Locations {other.name} and {name} lie in the same place, so they are not two copies. "
                    "Give each a folder or prefix of its own."
                )
        locations.append(location)
    named = {location.name for location in locations}
    return locations + [open_location(name, address) for name, address in adopted.items() if name not in named]


def _adoptions(home: Path) -> list[Path]:
    return sorted((home / ADOPTED_FOLDER).glob("[!.]*")) if os.path.isdir(home / ADOPTED_FOLDER) else []


def adopt(home: Path, name: str, address: str) -> None:
    """Go on using a location without a setting for it."""
    durable.write(home / ADOPTED_FOLDER / name, os.fsencode(f"{address}\n"))


def release(home: Path, name: str) -> None:
    """Forget that a location was adopted, and that it was ever in use."""
    for folder in ADOPTED_FOLDER, IN_USE_FOLDER:
        (home / folder / name).unlink(missing_ok=True)


def require_root(home: Path, location: Location) -> None:
    """Make the storage root on first use. One that is gone later is more likely unmounted than lost."""
    in_use = home / IN_USE_FOLDER / location.name
    if not is_root(location):
        if in_use.exists():
            raise EnvironmentFault(no_root(location))
        ensure_root(location)
    if not in_use.exists():
        durable.write(in_use, b"")


def no_root(location: Location) -> str:
    return (
        f"Location {location.name} ({location.address}) holds no storage root. Check that it is mounted. "
        "If its medium was replaced, `kroniek fixity --repair` fills it again."
    )


def same_place(one: Location, other: Location) -> bool:
    return _place(one) == _place(other)


def _overlap(one: Location, other: Location) -> bool:
    first, second = _place(one), _place(other)
    return first.startswith(second) or second.startswith(first)


def _place(location: Location) -> str:
    if isinstance(location, DiskLocation):
        return f"{location.root.resolve()}/"
    path, _, query = location.address.partition("?")
    return f"{query} {path}/"
