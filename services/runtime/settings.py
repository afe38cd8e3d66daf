"""Settings come from flags, `KRONIEK_*` variables and `kroniek.toml`, in that order."""

import difflib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import msgspec
from msgspec import inspect as shapes

from events.errors import Refused, WrongUsage
from events.terms import toml
from services.runtime.known_settings import NAMES, SECTIONS

if TYPE_CHECKING:
    from events.log.kafka_settings import KafkaSettings

FILE_NAME = "kroniek.toml"
PREFIX = "KRONIEK_"
T = TypeVar("T")


class Core(msgspec.Struct, frozen=True):
    database_url: str = ""
    kafka: str = ""
    locations: tuple[str, ...] = ()


class Settings:
    """`kafka_topic` is the variable `KRONIEK_KAFKA_TOPIC`; in the file it is that key, or `topic` in `[kafka]`."""

    def __init__(self, home: Path, values: Mapping[str, Any] | None = None) -> None:
        self.home = home.expanduser().absolute()
        self.values = dict(values or {})
        if "kafka_servers" in self.values:
            self.values.setdefault("kafka", self.values["kafka_servers"])
        core = self.section("", Core)
        self.database_url, self.locations = core.database_url, core.locations
        self.kafka: KafkaSettings | None = None
        if core.kafka:
            from events.log import kafka_settings

            self.values["kafka_servers"] = core.kafka
            self.kafka = self.section("kafka", kafka_settings.KafkaSettings)

    @classmethod
    def load(cls, flags: Mapping[str, Any] | None = None, environment: Mapping[str, str] = os.environ) -> "Settings":
        """The file is looked for in the current folder, and then in the home folder."""
        given = {
            key.removeprefix(PREFIX).lower(): value for key, value in environment.items() if key.startswith(PREFIX)
        }
        given = {key: value for key, value in [*given.items(), *(flags or {}).items()] if value not in (None, "")}
        values = _read(Path(FILE_NAME)) | given
        home = Path(str(values.get("home") or _default_home())).expanduser()
        return cls(home, _read(home / FILE_NAME) | values)

    def section(self, prefix: str, kind: type[T]) -> T:
        """A record filled from the settings named `<prefix>_<field>`. A variable holds a list with commas between."""
        shape = shapes.type_info(kind)
        assert isinstance(shape, shapes.StructType)
        fields = {}
        for field in shape.fields:
            key = f"{prefix}_{field.name}".removeprefix("_")
            if key in self.values:
                value = self.values[key]
                if isinstance(value, str) and isinstance(field.type, shapes.VarTupleType | shapes.ListType):
                    value = [item.strip() for item in value.split(",") if item.strip()]
                elif isinstance(value, str) and isinstance(field.type, shapes.BoolType):
                    value = {"yes": True, "on": True, "no": False, "off": False}.get(value.lower(), value)
                fields[field.name] = value
        try:
            return msgspec.convert(fields, kind, strict=False)
        except msgspec.ValidationError as fault:
            message, _, where = str(fault).partition(" - at `$.")
            key = f"{prefix}_{where.rstrip('`')}".strip("_")
            raise WrongUsage(f"The setting {key} ({PREFIX}{key.upper()}) is wrong: {message}. Correct it.") from fault


def _default_home() -> Path:
    import platformdirs

    return platformdirs.user_data_path("kroniek", appauthor=False)


def _read(path: Path) -> dict[str, Any]:
    if not os.path.isfile(path):
        return {}
    try:
        table = toml.parse(toml.read_text(path), str(path))
    except Refused as fault:
        raise WrongUsage(str(fault)) from fault
    values: dict[str, Any] = {}
    for key, value in table.items():
        values |= {f"{key}_{name}": item for name, item in value.items()} if isinstance(value, dict) else {key: value}
    if slips := [f"{path} has {key}, which is no setting. {meant(key)}" for key in values if key not in NAMES]:
        raise WrongUsage("\n".join(slips))
    return values


def meant(key: str) -> str:
    """The remedy for an unknown name. In TOML, a key below a `[table]` line belongs to that table."""
    table, _, rest = key.partition("_")
    if rest in NAMES and any(section.prefix == table for section in SECTIONS):
        return f"If you mean {rest}, put it above the first [table]."
    near = difflib.get_close_matches(key.lower(), NAMES, 1)
    return f'Did you mean "{near[0]}"?' if near else "Remove it; docs/configuration.md lists the settings."
