import re
import subprocess
import sys

from tests.support.archive import PATIENCE_SECONDS, ROOT
from tests.support.deliveries import write_tree


def run_page(archive, page, replacements):
    """Run a page's shell blocks as one script that stops at the first failure."""
    script = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL))
    for old, new in replacements.items():
        script = script.replace(old, str(new))
    programs = f'python() {{ "{sys.executable}" "$@"; }}\nkroniek() {{ python -m services.cli "$@"; }}\n'
    done = subprocess.run(
        ["bash", "-ec", programs + script],
        env=archive.environment,
        cwd=archive.folder,
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_page_on_backup_and_recovery_works(new_archive, kafka_settings, tmp_path):
    archive = new_archive(database_url="", kafka_topic=kafka_settings.topic, kafka_partitions=2)
    write_tree(tmp_path / "incoming" / "minutes", {"1968.txt": b"The council met.\n"})

    said = run_page(
        archive, "backup-and-recovery.md", {"/srv": tmp_path, "kafka.example.org:9092": kafka_settings.servers}
    )

    assert "minutes" in said.rpartition("The archive is on Kafka now")[2]
    assert "1968.txt" in (tmp_path / "events.jsonl").read_text()
    for root in "new-kroniek/storage", "vault":
        assert [path.read_bytes() for path in (tmp_path / root).rglob("1968.txt")] == [b"The council met.\n"]


async def test_the_page_on_storage_works(archive, make_folder):
    async with archive.running() as ledger:
        agreement = await ledger.agree('name = "short"\nretain_until = 2001-01-01')
        (aip,) = (await ledger.ingest(make_folder({"1968.txt": b"The council met.\n"}), agreement)).aips

    said = run_page(archive, "storage.md", {" ID": f" {aip}"})

    assert "due for disposal" in said
    shown = archive.json("show", aip)
    assert (shown["title"], shown["version"], shown["status"]) == ("Council minutes, 1968", 5, "disposed")
    assert (shown["disposal"]["asked_by"], shown["disposal"]["approved_by"]) == ("A. Peeters", "B. de Vries")
    assert not list(archive.home.rglob("1968.txt"))
