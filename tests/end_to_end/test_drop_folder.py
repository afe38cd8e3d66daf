import signal

from services.operations.intake import deliveries
from services.operations.intake.drop_folder import DropFolder
from tests.support.archive import TESTER
from tests.support.deliveries import read_tree, write_tree


async def names(ledger, ids):
    return [(await deliveries.wait(ledger, id)).name for id in ids]


async def test_an_entry_is_taken_once_and_only_when_it_is_complete(ledger, make_folder):
    files = {
        "done/a.txt": b"a",
        "growing/a.txt": b"a",
        "uploading/b.txt.filepart": b"b",
        ".hidden": b"c",
        "empty": None,
    }
    folder = make_folder(files)
    drop = DropFolder(folder, TESTER, settle=0)

    assert await drop.look(ledger) == []
    (folder / "growing/b.txt").write_bytes(b"b")
    assert await names(ledger, await drop.look(ledger)) == ["done"]
    assert await names(ledger, await drop.look(ledger)) == ["growing"]
    (folder / "uploading/b.txt.filepart").rename(folder / "uploading/b.txt")
    before = read_tree(folder, dates=True)

    assert await names(ledger, await DropFolder(folder, TESTER, settle=0).once(ledger)) == ["uploading"]
    assert read_tree(folder, dates=True) == before


async def test_it_waits_for_the_settling_time_and_for_the_marker(ledger, make_folder):
    folder = make_folder({"one.txt": b"1", "two.txt": b"2", "two.txt.ready": b""})
    patient = DropFolder(folder, TESTER, settle=3600)

    assert [await patient.look(ledger) for _ in range(2)] == [[], []]
    assert await names(ledger, await DropFolder(folder, TESTER, settle=0, marker=True).once(ledger)) == ["two.txt"]


def test_watch_takes_in_what_arrives_until_it_is_stopped(archive, make_folder):
    folder = make_folder({})
    watch = archive.start("watch", folder, "--settle", 0, "--marker", "--json")
    write_tree(folder, {"letters/a.txt": b"a", "letters.ready": b""})

    assert '"stored"' in watch.stdout.readline()
    watch.send_signal(signal.SIGTERM)

    assert watch.communicate(timeout=60)[0] == "" and watch.returncode == 0
