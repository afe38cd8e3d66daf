"""`kroniek check` on a ToPX export of 50,000 files, beside parsing its sidecars with lxml and hashing its files."""

import hashlib
import os
import tarfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from lxml import etree

from benchmarks import harness, topx_exports

FILES = 50_000
RUNS = 2


def contents(export: Path) -> Iterator[tuple[str, bytes]]:
    if export.is_dir():
        for folder, _, names in os.walk(export):
            for name in names:
                with open(f"{folder}/{name}", "rb") as file:
                    yield name, file.read()
        return
    with tarfile.open(export) as tar:
        for member in tar:
            if opened := tar.extractfile(member):
                yield member.name, opened.read()


def parse_and_hash(export: Path) -> None:
    for name, content in contents(export):
        if name.endswith(".metadata"):
            etree.fromstring(content)
        else:
            hashlib.sha256(content).hexdigest()


def check(export: Path, home: Path, count: int) -> None:
    (verdict,) = harness.kroniek(home, "check", export, "--agreement", "topx", "--declared-files", count)
    if any(problem["rule"] != "topx.not-packed" for problem in verdict["problems"]):
        raise SystemExit(f"the export is not sound: {verdict['problems'][:3]}")


def main() -> None:
    count = max(1, round(FILES * harness.scale(__doc__)))
    with harness.scratch() as scratch:
        folder = topx_exports.write_export(scratch, count)
        for kind, export in (("folder", folder), ("tar", topx_exports.packed(folder))):
            floor, work = partial(parse_and_hash, export), partial(check, export, scratch / "home", count)
            memory = harness.peak_memory(work)
            runs = [(harness.seconds(floor), harness.seconds(work)) for _ in range(RUNS)]
            least, taken = map(min, zip(*runs, strict=True))
            print(f"{count:,} files as a {kind}: parsing and hashing {least:.2f} s, check {taken:.2f} s")
            harness.report(f"check of the {kind}, beside parsing and hashing", taken / least, at_most=5)
            harness.report(f"check of the {kind}, peak memory in GB", memory / 1e9, at_most=1)


if __name__ == "__main__":
    main()
