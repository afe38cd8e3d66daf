"""One history: a stored and a refused delivery, damage that is found, and later its repair and a new policy."""

import asyncio
import csv
import io
import json
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from lxml import html

from events.errors import WrongUsage
from events.ids import urn
from projections import objects
from projections.states import AipState
from services.evidence.documents import render
from services.operations.finding.lookup import Period
from services.operations.identity.refusals import Refusals
from services.operations.keeping import fixity
from services.operations.report import SECTIONS, report
from services.operations.terms import policy
from services.runtime.ledger import open_ledger
from services.storage.layout import object_folder
from tests.support.archive import TESTER
from tests.support.deliveries import write_tree

NAME = "=1+1 <b>\x1b[2J"
FILES = {"letter.txt": b"Dear sir,\n", "reply.txt": b"Dear madam,\n", "noise": bytes(range(7, 250, 3))}
BAG = {
    "bagit.txt": b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n",
    "data/a.txt": b"a\n",
    "manifest-md5.txt": b"0" * 32 + b"  data/a.txt\n",
}
LETTER = "v1/content/submission/letter.txt"


@pytest.fixture(scope="module")
def history(new_archive):
    archive, told = new_archive(), SimpleNamespace()
    archive.configure(locations=f"vault={archive.folder / 'vault'}")

    async def live():
        told.start = datetime.now(UTC)
        async with archive.running() as ledger:
            told.stored, told.refused = await asyncio.gather(
                ledger.ingest(write_tree(archive.folder / NAME, FILES)),
                ledger.ingest(write_tree(archive.folder / "bag", BAG)),
            )
            told.ingested = datetime.now(UTC)
            aip = await objects.get(ledger.db, AipState, told.stored.aips[0])
            ledger.locations[1].write(f"{object_folder(urn(aip.id))}/{LETTER}", io.BytesIO(b"Dear cur,\n"))
            await fixity.check(ledger, aip, TESTER)
            told.damaged = datetime.now(UTC)
            await fixity.check(ledger, aip, TESTER, repair=True)
            await policy.set_policy(ledger, 'digest_algorithms = ["sha512", "sha3_256"]', "policy", TESTER)
            await Refusals(ledger, 10).record(None, "GET", "/api/aips", "127.0.0.1", "no token")
        return await stack.enter_async_context(open_ledger(archive.settings))

    stack = AsyncExitStack()
    with asyncio.Runner() as runner:
        ledger = runner.run(live())
        told.archive = archive
        told.document = lambda since=None, until=None, only=(): runner.run(report(ledger, Period(since, until), only))
        told.report = lambda *period: json.loads(render(told.document(*period), "json"))
        yield told
        runner.run(stack.aclose())


def pick(rows, *columns):
    return [tuple(row[column] for column in columns) for row in rows]


def test_every_delivery_has_its_fate_and_a_refusal_its_reasons(history):
    rows = history.report()["deliveries"]

    assert sorted(pick(rows, "status", "delivery", "by", "aips", "reasons")) == [
        ("rejected", history.refused.delivery, TESTER.name, 0, ["fixity.mismatch (1)"]),
        ("stored", history.stored.delivery, TESTER.name, 1, []),
    ]
    assert history.report(history.ingested)["deliveries"] == []


def test_a_delivery_that_had_not_ended_by_then_is_told_as_open(history):
    submitted = max(datetime.fromisoformat(row["submitted"]) for row in history.report()["deliveries"])

    then = history.report(None, submitted)

    assert pick(then["deliveries"], "ended", "reasons") == [(None, [])] * 2
    assert then["formats"] == then["copies"] == []


def test_the_format_profile_counts_what_is_held_with_the_unknown(history):
    assert pick(history.report()["formats"], "puid", "files", "bytes", "new_files") == [
        ("x-fmt/111", 2, 22, 2),
        ("unknown", 1, len(FILES["noise"]), 1),
    ]
    assert pick(history.report(history.ingested)["formats"], "files", "new_files") == [(2, 0), (1, 0)]


def test_fixity_coverage_counts_the_checks_of_the_period_only(history):
    def coverage(*period):
        return pick(history.report(*period)["fixity"], "copies", "coverage_percent", "intact", "damaged")

    assert coverage(None, history.ingested) == [(1, 0, 0, 0)] * 2
    assert coverage(None, history.damaged) == [(1, 100, 1, 0), (1, 100, 0, 1)]


def test_damage_stays_open_and_costs_a_copy_until_it_is_repaired(history):
    then, now = history.report(None, history.damaged), history.report()

    assert pick(then["incidents"], "finding", "location", "path", "status") == [("damaged", "vault", LETTER, "open")]
    assert set(pick(now["incidents"], "path", "status", "source")) == {
        (LETTER, "repaired", now["fixity"][0]["location"])
    }
    assert (pick(then["copies"], "copies"), pick(now["copies"], "copies")) == ([(1,)], [(2,)])


def test_skipped_checks_policy_changes_and_refusals_are_listed(history):
    whole, late = history.report(), history.report(history.damaged)

    assert ("virus-check", len(FILES) + len(BAG)) in pick(whole["skipped"], "step", "count")
    assert late["skipped"] == []
    assert pick(late["policy_changes"], "kind", "version", "by") == [("policy", 2, TESTER.name)]
    assert any("sha3_256" in change for change in late["policy_changes"][0]["changes"])
    assert pick(late["refused_access"], "request", "reason") == [(["GET /api/aips from 127.0.0.1"], "no token")]


def test_a_period_before_the_archive_is_empty_in_every_form(history):
    document = history.document(None, history.start)

    assert [section.name for section in document.sections if not section.rows] == list(SECTIONS)
    assert all("refused" in render(document, format).lower() for format in ("text", "html", "json"))
    assert len(render(document, "csv").splitlines()) == 1


def test_every_form_holds_each_row_and_a_name_stays_text(history):
    document = history.document()
    text, page, sheet = (render(document, format) for format in ("text", "html", "csv"))

    rows = list(csv.DictReader(io.StringIO(sheet)))
    assert [row["section"] for row in rows] == [section.name for section in document.sections for _ in section.rows]
    assert any(row["name"].startswith("'=1+1 <b>") for row in rows)
    tree = html.fromstring(page)
    assert "=1+1 <b>" in tree.text_content() and not tree.xpath("//b | //script")
    assert history.stored.delivery in text and "\x1b" not in text + page + sheet


def test_the_command_takes_its_format_from_the_files_name_and_replaces_no_file(history):
    target = history.archive.folder / "Report.CSV"

    history.archive.run("report", "--since", history.start.year, "--section", "formats", "-o", target)

    assert target.read_text().splitlines()[0] == "section,puid,format,role,files,bytes,new_files"
    assert "exists already" in history.archive.run("report", "-o", target, status=1).stderr
    with pytest.raises(WrongUsage, match="formats"):
        history.document(only=["format"])
