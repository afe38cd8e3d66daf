"""ToPX and MDTO deliveries in the real ledger: supplements, repeats, and the ToPX writer."""

import asyncio
import os
from collections import Counter

from events import codec
from events.vocabulary import Outcome, Step
from projections import objects
from projections.states import EntityState
from services.operations.access import exports
from services.operations.finding import lookup
from services.operations.intake import deliveries, failed
from services.runtime import runners
from services.workflow.holdings import holding_of
from tests.support.archive import TESTER
from tests.support.deliveries import read_tree
from tests.support.packages import EXAMPLES, assert_valid
from tests.support.sidecar_exports import (
    TAR_NAME,
    found,
    mdto_delivery,
    openness,
    topx_dossier,
    topx_export,
    topx_file,
    topx_folder,
)


def told(result):
    return result.status, [(one.severity, one.rule, one.path) for one in result.problems]


def repeats(number, severity="error"):
    paths = (f"A/S/D{number}", f"A/S/D{number}/R{number}")
    return [(severity, "topx.repeated-identifier", path) for path in paths]


async def exported(ledger, id, format, target, version=None):
    await exports.export(ledger, await lookup.find(ledger, id), format, target, version)
    return target


async def entity(ledger, delivery, identifier):
    return next(
        one for one in await objects.of_delivery(ledger.db, EntityState, delivery) if one.identifier == identifier
    )


async def likeness(ledger, id):
    async with holding_of(ledger, await lookup.find(ledger, id)) as holding:
        names = {one.id: one.identifier for one in holding.entities}
        entities = [
            (one.level, one.title, one.identifier, names.get(one.parent), one.fields, one.rights)
            for one in holding.entities
        ]
        files = [
            (one.path.rpartition("/")[2], one.digests["sha512"], names[one.entity], one.declared)
            for one in holding.files
            if one.role == "original"
        ]
        return Counter(entities), Counter(files)


async def test_a_supplement_joins_the_archive_and_its_changed_metadata_is_ignored(ledger, make_tar, tmp_path):
    first = await ledger.ingest(make_tar(topx_export(1, 2)), "topx")
    files = topx_export(3) | topx_folder("A/S", "Serie", "S1", title="Anders") | topx_folder("A/T", "Serie", "S2")
    files |= topx_folder("A/T/D4", "Dossier", "D4") | topx_file("A/T/D4/nota.txt")

    second = await ledger.ingest(make_tar(files), "topx")

    assert (told(first), len(first.aips)) == (("stored", []), 2)
    assert (told(second), len(second.aips)) == (("stored", [("warning", "topx.changed-metadata", "A/S")]), 2)
    archive, series = await entity(ledger, first.delivery, "2.10.01"), await entity(ledger, first.delivery, "S1")
    dossier = await entity(ledger, second.delivery, "D3")
    assert (dossier.parent, series.title) == (series.id, "Vergunningen")
    assert (await entity(ledger, second.delivery, "S2")).parent == archive.id

    for version in (None, 1):
        mets = await exported(ledger, dossier.aip, "mets", tmp_path / f"mets-{version}.xml", version)
        assert "Vergunningen" in mets.read_text() and "Anders" not in mets.read_text()
    own = await exported(ledger, dossier.aip, "files", tmp_path / "aip")
    assert {str(path.relative_to(own)) for path in own.rglob("*.*")} == set(topx_export(3))
    again = read_tree(await exported(ledger, second.delivery, "files", tmp_path / "delivery"))
    assert {path.decode(): content for path, (content, _) in again.items() if content} == files
    for format in ("files", "topx"):
        whole = await exported(ledger, archive.id, format, tmp_path / format)
        assert sorted(path.name for path in whole.glob("A/*/D*")) == ["D1", "D2", "D3", "D4"]
        assert b"Vergunningen" in (whole / "A/S/S.metadata").read_bytes()
        assert found(whole, "topx") == [("warning", "topx.not-packed", "")]


async def test_a_repeat_refuses_the_export_and_a_refused_export_holds_no_identifier(ledger, make_tar):
    await ledger.ingest(make_tar(topx_export(1)), "topx")
    misnamed = topx_file("A/S/D3/a#b.txt")

    repeated = await ledger.ingest(make_tar(topx_export(1, 2)), "topx")
    faulty = await ledger.ingest(make_tar(topx_export(1, 3) | misnamed), "topx")
    mended = await ledger.ingest(make_tar(topx_export(2, 3)), "topx")
    elsewhere = await ledger.ingest(make_tar(topx_export(1, archive="3"), TAR_NAME.replace("2.10.01", "3")), "topx")

    assert told(repeated) == ("rejected", repeats(1))
    assert "leave it out" in repeated.problems[0].message
    assert told(faulty) == ("rejected", [*repeats(1), ("error", "topx.forbidden-character", "A/S/D3/a#b.txt")])
    assert told(mended) == told(elsewhere) == ("stored", [])


async def test_of_two_exports_that_arrive_at_once_with_one_dossier_one_is_stored(either_archive, make_tar, monkeypatch):
    monkeypatch.setattr(codec, "PART_BYTES", 300)  # so that each claim goes in several parts
    tars = [make_tar(topx_export(1, own)) for own in (2, 3)]
    others = [kind.name() for kind in runners.processor_kinds() if kind.name() != "accession"]
    async with either_archive.running(*others) as ledger:
        ids = [await deliveries.submit(ledger, tar, TESTER, "topx") for tar in tars]
        for id in ids:
            while not [one for one in await ledger.events(id) if one.step == Step.APPRAISAL]:
                await ledger.settle(id)

    async with either_archive.running() as ledger:
        results = await asyncio.gather(*(deliveries.wait(ledger, id) for id in ids))
        assert sorted(map(told, results)) == [("rejected", repeats(1)), ("stored", [])]
        loser = next(number for number, result in enumerate(results) if result.status == "rejected")
        events = await ledger.events(ids[loser])
        assert [one.outcome for one in events if one.step == Step.ACCESSION] == [Outcome.FAILURE]
        assert len([one for one in await ledger.events() if one.step == Step.CLAIM]) > 2
        assert told(await ledger.ingest(make_tar(topx_export(loser + 2)), "topx")) == ("stored", [])

    if not either_archive.on_kafka:
        tables = either_archive.tables()
        either_archive.run("rebuild")
        assert tables["claims"] and either_archive.tables() == tables


async def test_a_release_forgives_the_repeats_that_were_reported_and_no_later_one(ledger, make_tar):
    faulty = await ledger.ingest(make_tar(topx_export(1) | topx_file("A/S/D1/leeg.txt", b"")), "topx")
    await ledger.ingest(make_tar(topx_export(1)), "topx")

    statuses = []
    for reason in ("The empty file is harmless.", "We want both."):
        await failed.release(ledger, faulty.delivery, TESTER, reason)
        statuses.append((await deliveries.wait(ledger, faulty.delivery)).status)

    assert statuses == ["rejected", "stored"]


async def test_the_agreement_rates_repeats_and_changed_metadata(ledger, make_tar):
    strict = await ledger.agree('name = "strict"\nformat = "topx"\nrules = {"topx.changed-metadata" = "error"}')
    await ledger.ingest(make_tar(topx_export(1)))
    changed = topx_export(2) | topx_folder("A/S", "Serie", "S1", title="Anders")

    assert told(await ledger.ingest(make_tar(topx_export(1)))) == ("stored", repeats(1, "warning"))
    assert told(await ledger.ingest(make_tar(changed), strict)) == (
        "rejected",
        [("error", "topx.changed-metadata", "A/S")],
    )
    assert told(await ledger.ingest(make_tar(topx_export(2)), strict)) == ("stored", [])


async def test_a_producer_neither_joins_nor_repeats_the_archive_of_another(ledger, make_tar):
    for name in ("north", "south"):
        agreement = await ledger.agree(f'name = "{name}"\nproducer = "{name}"\nformat = "topx"')

        result = await ledger.ingest(make_tar(topx_export(1)), agreement)

        assert told(result) == ("stored", [])
        assert (await entity(ledger, result.delivery, "2.10.01")).parent is None


async def test_mdto_deliveries_share_a_series_and_no_dossier(ledger, make_folder):
    first, second, again = [
        await ledger.ingest(make_folder(mdto_delivery(number), name), "mdto")
        for number, name in ((1, "a"), (2, "b"), (1, "c"))
    ]

    assert told(first) == told(second) == ("stored", [])
    assert (await entity(ledger, second.delivery, "D2")).parent == (await entity(ledger, first.delivery, "S1")).id
    assert told(again) == ("rejected", [("error", "mdto.repeated-identifier", path) for path in ("S/D1", "S/D1/R1")])


async def test_a_topx_export_comes_back_the_same(ledger, new_archive, make_tar, tmp_path):
    files = topx_export(1) | topx_dossier(2) | topx_file("A/S/D2/R2/geheim.txt", b"x", openness("Niet openbaar"))
    firsts = [await ledger.ingest(source, "topx") for source in (make_tar(files), EXAMPLES / "topx")]

    async with new_archive().running() as other:
        for first, name in zip(firsts, (TAR_NAME, "NL-Xx_0412_20260302T1015.tar"), strict=True):
            again = await other.ingest(await exported(ledger, first.delivery, "topx", tmp_path / name), "topx")

            assert told(again) == ("stored", [])
            assert len(again.aips) == len(first.aips)
            assert await likeness(other, again.delivery) == await likeness(ledger, first.delivery)


async def test_any_holding_is_written_as_valid_topx(ledger, corpus, make_folder, tmp_path):
    odd = {"a#b & c/CON": b"1", "a_b _ c/x": b"2", "line\nbreak": b"3", "x": b"4", "x.metadata": b"5", "n" * 255: b"6"}
    for source in (*(EXAMPLES / kind for kind in ("topx", "mdto", "meemoo")), make_folder(odd | {"empty": b""})):
        first = await ledger.ingest(source)

        export = await exported(ledger, first.delivery, "topx", tmp_path / f"from-{source.name}")

        written = [path for path in export.rglob("*") if path.is_file()]
        content = [path for path in written if os.path.exists(f"{path}.metadata")]
        assert_valid(corpus / "topx/xsd/ToPX-2.3_2.xsd", *set(written) - set(content))
        assert [one for one in found(export, "topx") if one[0] == "error"] == []
        assert len(content) == (await likeness(ledger, first.delivery))[1].total()
