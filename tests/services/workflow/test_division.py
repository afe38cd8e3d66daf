from datetime import UTC, datetime

from events.details.intake import Folder
from projections.states import EntityState
from services.workflow.division import PlacedFile, divide


def entity(id, parent=None, aip=None):
    now = datetime.now(UTC)
    return EntityState(id=id, delivery="d", created=now, changed=now, parent=parent, aip=aip)


def test_context_goes_in_each_aip_below_it_and_nothing_is_left_out():
    entities = [entity("archive"), entity("bare", "archive"), entity("1", "archive", "A"), entity("2", "archive", "B")]
    files = [
        PlacedFile("top", "archive.xml", "archive", None),
        PlacedFile("orphan", "bare/bare.xml", "bare", None),
        PlacedFile("one", "1/a", "1", "A"),
        PlacedFile("two", "2/b", "2", "B"),
    ]

    shares = divide(entities, files, map(Folder, ["bare", "1", "2", "2/empty", "2/empty/too", "void"]))

    assert {aip: ([file.id for file in share.files], sorted(share.folders)) for aip, share in shares.items()} == {
        "A": (["top", "orphan", "one"], ["1", "bare", "void"]),
        "B": (["top", "two"], ["2", "2/empty", "2/empty/too"]),
    }
