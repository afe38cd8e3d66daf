from datetime import UTC, datetime, timedelta

import pytest

from events.errors import NotFound, WrongUsage
from services.operations.reprocessing import groups, plans
from services.operations.reprocessing.selection import Selection
from tests.support import specimens
from tests.support.archive import TESTER
from tests.support.reprocessing import change_policy, files_by_path


async def test_each_kind_of_selection_narrows_the_dry_run(ledger, make_folder):
    pictures = {
        "wide.png": specimens.picture("PNG", size=(90, 9)),
        "sub/tall.png": specimens.picture("PNG", size=(9, 90)),
    }
    museum = await ledger.agree('name = "museum"\nproducer = "Stedelijk Museum"\nlevel = "D"')
    first = await ledger.ingest(make_folder(pictures | {"label.txt": b"label\n"}, "Collection"), museum)
    between = datetime.now(UTC)
    second = await ledger.ingest(make_folder({"minutes.txt": b"minutes\n"}, "Council"))
    await change_policy(ledger, digest_algorithms=["sha256"])
    files = await files_by_path(ledger)
    assert await groups.add(ledger, "plan 7", [second.aips[0], files["wide.png"].id, first.delivery], TESTER) == 3
    assert await groups.remove(ledger, "plan 7", [first.delivery[:8]], TESTER) == 1
    collection = {*pictures, "label.txt"}

    async def chosen(**fields):
        return {one.name for one in (await plans.plan(ledger, Selection(**fields))).outdated}

    for fields, expected in [
        ({}, collection | {"minutes.txt"}),
        ({"objects": (second.delivery,)}, {"minutes.txt"}),
        ({"objects": (first.aips[0], files["label.txt"].id)}, collection),
        ({"archives": ("council",)}, {"minutes.txt"}),
        ({"producers": ("stedelijk museum",)}, collection),
        ({"formats": (files["wide.png"].puid,)}, set(pictures)),
        ({"formats": ("TEXT/PLAIN",), "levels": ("d",)}, {"label.txt"}),
        ({"since": between.isoformat()}, {"minutes.txt"}),
        ({"until": between.isoformat()}, collection),
        ({"until": str(between.date() - timedelta(days=2))}, set()),
        ({"where": ("kind=image", "height>50")}, {"sub/tall.png"}),
        ({"groups": ("plan 7",)}, {"wide.png", "minutes.txt"}),
        ({"groups": ("plan 7",), "objects": (first.delivery,)}, {"wide.png"}),
    ]:
        assert await chosen(**fields) == expected, fields

    for fields, error, said in [
        ({"producers": ("Stedelik Museum",)}, NotFound, 'Did you mean "Stedelijk Museum"'),
        ({"groups": ("plan7",)}, NotFound, 'Did you mean "plan 7"'),
        ({"archives": ("nowhere\0",)}, NotFound, "No archive"),
        ({"levels": ("E",)}, WrongUsage, "no level E"),
        ({"since": "yesterday"}, WrongUsage, "not a time"),
    ]:
        with pytest.raises(error, match=said):
            await chosen(**fields)
