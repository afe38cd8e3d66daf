"""SQLite files and SIARD archives."""

import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

from services.media.metadata.reading import Reading
from services.media.structure.source import Source

SQLITE_ENCODINGS = {1: "UTF-8", 2: "UTF-16LE", 3: "UTF-16BE"}


def read_sqlite(source: Source, reading: Reading) -> None:
    reading.kind = "database"
    page_size, encoding, version = source.unpack(">16xH38xI36xI", 0, "the header")
    reading.properties |= {
        "page_size": 65536 if page_size == 1 else page_size,
        "encoding": SQLITE_ENCODINGS.get(encoding),
    }
    if version:
        reading.made_by(f"SQLite {version // 1_000_000}.{version // 1000 % 1000}.{version % 1000}")
    # Immutable: SQLite then takes no lock, and neither reads nor writes a journal beside the file.
    address = f"{Path(source.file.name).absolute().as_uri()}?mode=ro&immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as database:
        query = r"SELECT type, count(*) FROM sqlite_master WHERE name NOT LIKE 'sqlite\_%' ESCAPE '\' GROUP BY type"
        counts = dict(database.execute(query))
    reading.properties |= {"tables": counts.get("table", 0), "views": counts.get("view", 0)}


def read_siard(source: Source, reading: Reading) -> None:
    from services.media.structure import markup

    reading.kind = "database"
    with zipfile.ZipFile(source.file) as archive:
        metadata = markup.tree(archive.open("header/metadata.xml"))
    tables = metadata.findall(".//{*}tables/{*}table")
    reading.properties |= {
        "siard_version": metadata.get("version"),
        "database_product": metadata.findtext("{*}databaseProduct"),
        "tables": len(tables),
        "views": len(metadata.findall(".//{*}views/{*}view")),
        "rows": sum(int(table.findtext("{*}rows") or 0) for table in tables),
    }
    reading.made_by(metadata.findtext("{*}producerApplication"), metadata.findtext("{*}archivalDate"))
