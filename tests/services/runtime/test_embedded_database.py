import json
import os
import shutil
import signal
import stat

from services.runtime.postgres_programs import MAJOR_VERSION
from tests.support.archive import eventually


def pid_file(archive):
    return archive.home / "database" / MAJOR_VERSION / "postmaster.pid"


def test_two_commands_share_a_new_home_and_the_last_one_stops_the_server(new_archive, make_folder, tmp_path):
    archive = new_archive(database_url="")
    archive.home = tmp_path / ('a long, odd "name" é ' * 6)
    archive.configure(home=archive.home)
    folders = [make_folder({f"{n}.txt": f"{name} {n}".encode() for n in range(20)}, name) for name in "ab"]

    commands = [archive.start("ingest", folder, "--json") for folder in folders]

    outputs = [command.communicate() for command in commands]
    assert [output and json.loads(output)["status"] for output, _ in outputs] == ["stored", "stored"], outputs
    assert not pid_file(archive).exists()
    assert [stat.S_IMODE(path.stat().st_mode) for path in (tmp_path, archive.home, archive.home / "database")] == [
        0o700
    ] * 3

    shutil.copytree(archive.home, tmp_path / "restored")
    archive.configure(home=tmp_path / "restored")
    assert [delivery["status"] for delivery in archive.lines("list")] == ["stored", "stored"]


def test_a_worker_starts_the_server_again_when_it_is_killed(new_archive, make_folder):
    archive = new_archive(database_url="")
    worker = archive.start("work")
    archive.ingest(make_folder({"before.txt": b"before"}, "before"))
    first = int(pid_file(archive).read_text().split()[0])

    os.kill(first, signal.SIGKILL)

    assert archive.ingest(make_folder({"after.txt": b"after"}, "after"))["status"] == "stored"
    assert len(archive.lines("list")) == 2
    worker.terminate()
    assert "Traceback" not in worker.communicate()[1]
    assert worker.returncode == 0
    eventually(lambda: not pid_file(archive).exists())
