"""Look at what Kroniek depends on here, and say what each lack means. It makes no home, topic or key."""

import asyncio
import io
import os
import pkgutil
import platform
import shutil
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Literal

from msgspec import Struct

from events.errors import EnvironmentFault, KroniekError
from events.log.kafka_settings import KafkaSettings
from events.model import KRONIEK
from events.notes import PublicKey
from projections import seals
from services.media import mediainfo
from services.media.clamd import Clamd, ScannerSettings
from services.media.convert.programs import LIBREOFFICE, MDBTOOLS, VERAPDF, ffmpeg
from services.media.convert.proof import ToolMissing
from services.media.identify import identifier
from services.runtime import known_settings, postgres_programs
from services.runtime.database import DATABASE_FAULTS, open_server
from services.runtime.settings import PREFIX, Settings, meant
from services.storage import layout, locations
from services.storage.disk import DiskLocation
from services.storage.keyring import Keyring
from services.storage.location import Location
from services.workflow.signing import SealingSettings

PATIENCE_SECONDS = 15
LITTLE_ROOM = 10**9
NOTHING_WORKS = "No command that needs the ledger can run."
NO_INGEST = "Deliveries stall."
PROGRAMS = {
    LIBREOFFICE: "Office documents are kept as they came, with no PDF/A, TIFF or thumbnail. Install LibreOffice.",
    MDBTOOLS: "Access databases are not converted to XML. Install mdbtools.",
    VERAPDF: "PDF/A is checked only in part, and its events say so. Put verapdf on the PATH.",
}


class Finding(Struct, frozen=True):
    """With what is `missing` Kroniek works, but does less. What has `failed` stops work."""

    name: str
    status: Literal["ok", "missing", "warning", "failed"]
    found: str
    means: str = ""


def _tried(name: str, otherwise: str, look: Callable[[], str]) -> Finding:
    try:
        return Finding(name, "ok", look())
    except (KroniekError, OSError, ImportError) as fault:
        return Finding(name, "failed", str(fault), otherwise)


async def examine(settings: Settings) -> AsyncIterator[Finding]:
    yield Finding("kroniek", "ok", f"{KRONIEK.version} on Python {platform.python_version()}")
    for finding in _settings(settings):
        yield finding
    yield _folder("home", settings.home, NOTHING_WORKS)
    database, key = await _database(settings)
    yield database
    yield await _kafka(settings.kafka) if settings.kafka else Finding("log", "ok", "embedded, in the database")
    for finding in (*_storage(settings, key), _scanner(settings), *_tools()):
        yield finding


def _settings(settings: Settings) -> Iterator[Finding]:
    for key in sorted(settings.values.keys() - {*known_settings.NAMES, "debug"}):
        yield Finding("settings", "warning", f"{PREFIX}{key.upper()} is no setting", f"It is ignored. {meant(key)}")
    for section in known_settings.SECTIONS:
        given = any(f"{section.prefix}_{field}" in settings.values for field in section.fields.split())
        if given and (section.prefix != "kafka" or settings.kafka):
            try:
                settings.section(section.prefix, pkgutil.resolve_name(section.record))
            except KroniekError as fault:
                yield Finding("settings", "failed", str(fault), "What reads this setting cannot run.")


def _folder(name: str, path: Path, otherwise: str) -> Finding:
    nearest = next(folder for folder in (path, *path.parents) if os.path.exists(folder))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        return Finding(name, "failed", f"{nearest} is not a folder that this user can write to", otherwise)
    free = shutil.disk_usage(nearest).free
    found = f"{path}, {'' if nearest == path else 'made on first use, '}{free / 10**9:,.1f} GB free"
    if free < LITTLE_ROOM:
        return Finding(name, "warning", found, "Work stalls when the disk is full. Make room.")
    return Finding(name, "ok", found)


async def _database(settings: Settings) -> tuple[Finding, PublicKey | None]:
    """Also gives the signing key that the ledger names. An embedded server that has no data yet is tried elsewhere."""
    kind = "PostgreSQL" if settings.database_url else "embedded PostgreSQL"
    try:
        with ExitStack() as stack:
            if not settings.database_url and not os.path.isdir(settings.home / "database"):
                settings = Settings(Path(stack.enter_context(tempfile.TemporaryDirectory())))
            async with open_server(settings) as server:
                db = await server.connect(timeout=PATIENCE_SECONDS)
                try:
                    found = f"{kind} {await db.fetchval('SHOW server_version')}"
                    found += "" if settings.database_url else f", from {postgres_programs.folder()}"
                    if not await db.fetchval("SELECT has_database_privilege(current_database(), 'CREATE')"):
                        raise EnvironmentFault(f"{found}, where this user may not create schemas. Grant that.")
                    keys = await seals.keys(db) if await db.fetchval("SELECT to_regclass('seal_keys')") else []
                finally:
                    db.terminate()
    except (KroniekError, *DATABASE_FAULTS) as fault:
        return Finding("database", "failed", str(fault), NOTHING_WORKS), None
    return Finding("database", "ok", found), PublicKey.parse(keys[-1].key) if keys else None


async def _kafka(kafka: KafkaSettings) -> Finding:
    from aiokafka.admin import AIOKafkaAdminClient
    from aiokafka.errors import KafkaError

    from events.log import kafka_topic

    try:
        admin = AIOKafkaAdminClient(**kafka.client_options())
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                await admin.start()
                state = "made on first use"
                if kafka.topic in await admin.list_topics():
                    state = f"{await kafka_topic.inspect_configuration(admin, kafka.topic)} partitions"
        finally:
            await admin.close()
    except KroniekError as fault:
        return Finding("log", "failed", str(fault), NOTHING_WORKS)
    except (KafkaError, OSError):
        found = f"Kafka at {kafka.servers} does not answer. Check KRONIEK_KAFKA and the TLS and SASL settings."
        return Finding("log", "failed", found, NOTHING_WORKS)
    return Finding("log", "ok", f"Kafka at {kafka.servers}, topic {kafka.topic}, {state}")


def _storage(settings: Settings, key: PublicKey | None) -> Iterator[Finding]:
    try:
        places = locations.open_locations(settings.home, settings.locations)
    except KroniekError as fault:
        yield Finding("locations", "failed", str(fault), NOTHING_WORKS)
        return
    yield from (_location(settings.home, place) for place in places)
    if len(places) == 1:
        means = "Every AIP has one copy, so damage cannot be repaired. Add to the locations setting."
        yield Finding("second location", "missing", "none is set", means)
    sealing = settings.section("sealing", SealingSettings)
    look = partial(_key, sealing.key_folder(settings.home), places, key)
    yield _tried("signing key", "New events are not sealed, and no bundle can be written.", look)
    if not sealing.authority:
        means = "The time of a checkpoint is only the archive's word. Set sealing_authority."
        yield Finding("time stamps", "missing", "no authority is set", means)


def _location(home: Path, location: Location) -> Finding:
    def look() -> str:
        if not layout.is_root(location) and (home / locations.IN_USE_FOLDER / location.name).exists():
            raise EnvironmentFault(locations.no_root(location))
        return location.address

    finding = _tried(f"location {location.name}", NO_INGEST, look)
    if finding.status == "ok" and isinstance(location, DiskLocation):
        return _folder(finding.name, location.root, NO_INGEST)
    return finding


def _key(folder: Path, places: list[Location], key: PublicKey | None) -> str:
    keyring = Keyring(folder, places)
    if key and not keyring.private(key):
        raise EnvironmentFault(f"{key.label} is not in {folder}. Restore it, or run `kroniek key rotate --lost`.")
    return f"{key.label}, in {folder}" if key else f"made on first use, in {folder}"


def _scanner(settings: Settings) -> Finding:
    if address := settings.section("", ScannerSettings).clamd:
        return _tried("virus scanner", NO_INGEST, lambda: Clamd(address).agent().label)
    means = "Every virus check is recorded as skipped. Run clamd, and set KRONIEK_CLAMD."
    return Finding("virus scanner", "missing", "none is set", means)


def _mediainfo() -> str:
    mediainfo.tracks(io.BytesIO(b"Kroniek"))
    return "MediaInfo"


def _tools() -> Iterator[Finding]:
    broken = f"{NO_INGEST} Install Kroniek again."
    yield _tried("identification", broken, lambda: identifier().label)
    yield _tried("metadata", broken, _mediainfo)
    yield _tried("sound and video", broken, lambda: ffmpeg().label)
    for program, means in PROGRAMS.items():
        try:
            yield Finding(program.title, "ok", f"{program.agent().version}, at {program.path()}")
        except ToolMissing:
            yield Finding(program.title, "missing", f"no {program.commands[0]} on the PATH", means)
        except OSError as fault:
            yield Finding(program.title, "warning", f"{program.path()} does not start: {fault.strerror}", means)
