"""A ToPX export of any size that the `topx` agreement accepts."""

import hashlib
import tarfile
from pathlib import Path

from benchmarks import inputs

ARCHIVE = "2.10.01"
TAR_NAME = f"NL-Xx_{ARCHIVE}_20260302T1015.tar"
FILES_PER_RECORD = 2
FILES_PER_DOSSIER = 100
FILES_PER_SERIES = 5000

_SIDECAR = """<?xml version="1.0" encoding="UTF-8"?>
<ToPX xmlns="http://www.nationaalarchief.nl/ToPX/v2.3">
  <{kind}>
    <identificatiekenmerk>{identifier}</identificatiekenmerk>
    <aggregatieniveau>{level}</aggregatieniveau>
    <naam>{level} {identifier} van de afdeling Ruimtelijke Ordening</naam>
    <taal>dut</taal>
    <eventGeschiedenis>
      <datumOfPeriode><datum>{day}</datum></datumOfPeriode>
      <type>{event}</type>
      <verantwoordelijkeFunctionaris>Medewerker documentaire informatie</verantwoordelijkeFunctionaris>
    </eventGeschiedenis>
    <openbaarheid>
      <omschrijvingBeperkingen>Openbaar</omschrijvingBeperkingen>
      <datumOfPeriode><datum>2015-03-01</datum></datumOfPeriode>
    </openbaarheid>{more}
  </{kind}>
</ToPX>
"""
_FORMAT = """
    <vorm><redactieGenre>Brief</redactieGenre></vorm>
    <formaat>
      <identificatiekenmerk>{identifier}</identificatiekenmerk>
      <bestandsnaam><naam>{identifier}</naam><extensie>{extension}</extensie></bestandsnaam>
      <omvang>{size}</omvang>
      <fysiekeIntegriteit>
        <algoritme>SHA-256</algoritme>
        <waarde>{digest}</waarde>
        <datumEnTijd>2026-03-02T10:15:00</datumEnTijd>
      </fysiekeIntegriteit>
    </formaat>"""


def _describe(sidecar: Path, level: str, identifier: str, number: int, more: str = "") -> None:
    kind = "bestand" if level == "Bestand" else "aggregatie"
    event = "Afsluiting" if level == "Dossier" else "Creatie"
    day = f"{1990 + number % 25}-{1 + number % 12:02}-{1 + number % 28:02}"
    sidecar.write_text(_SIDECAR.format(kind=kind, identifier=identifier, level=level, day=day, event=event, more=more))


def _folder(parent: Path, level: str, identifier: str, number: int) -> Path:
    folder = parent / identifier
    if not folder.exists():
        folder.mkdir(parents=True)
        _describe(folder / f"{identifier}.metadata", level, identifier, number)
    return folder


def write_export(folder: Path, count: int) -> Path:
    """The archive's folder, made in `folder`, with that many content files. Each hundred is a dossier, so an AIP."""
    archive = _folder(folder, "Archief", ARCHIVE, 0)
    for number in range(count):
        series = _folder(archive, "Serie", f"S{number // FILES_PER_SERIES}", number)
        dossier = _folder(series, "Dossier", f"D{number // FILES_PER_DOSSIER}", number)
        record = _folder(dossier, "Record", f"R{number // FILES_PER_RECORD}", number)
        extension, content = inputs.small_file(number)
        identifier, digest = f"B{number}", hashlib.sha256(content).hexdigest()
        (record / f"{identifier}.{extension}").write_bytes(content)
        more = _FORMAT.format(identifier=identifier, extension=extension, size=len(content), digest=digest)
        _describe(record / f"{identifier}.{extension}.metadata", "Bestand", identifier, number, more)
    return archive


def packed(archive: Path) -> Path:
    """The export as it is sent: an uncompressed tar with the prescribed name, beside the archive's folder."""
    with tarfile.open(archive.parent / TAR_NAME, "x", format=tarfile.GNU_FORMAT) as tar:
        tar.add(archive, archive.name)
    return archive.parent / TAR_NAME
