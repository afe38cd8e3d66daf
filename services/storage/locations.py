"""From the `locations` setting to open storage locations."""

import re
from collections.abc import Sequence
from pathlib import Path

from events.errors import WrongUsage
from services.storage.disk import DiskLocation
from services.storage.location import Location
from services.storage.s3 import S3Location

PRIMARY = "primary"
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,62}")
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
    """The root in the home folder, then each `name=address` of the setting."""
    locations: list[Location] = [DiskLocation(PRIMARY, home.absolute() / "storage")]
    for number, setting in enumerate(extra, 1):
        name, _, address = (part.strip() for part in setting.partition("="))
        if not _NAME.fullmatch(name) or not address:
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
    return locations


def _overlap(one: Location, other: Location) -> bool:
    first, second = _place(one), _place(other)
    return first.startswith(second) or second.startswith(first)


def _place(location: Location) -> str:
    if isinstance(location, DiskLocation):
        return f"{location.root.resolve()}/"
    path, _, query = location.address.partition("?")
    return f"{query} {path}/"
