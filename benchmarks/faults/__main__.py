"""Kill, freeze, rewind and fill an archive at work, and then check that nothing was lost."""

import argparse
import logging
import shutil
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path
from random import Random

from benchmarks import harness
from benchmarks.faults import checks, faults
from benchmarks.faults.archive import Archive, StoodStill, await_that, running_archive
from benchmarks.faults.bugs import BUGS
from benchmarks.faults.faults import Fault, name_of
from benchmarks.faults.load import Load
from benchmarks.faults.witness import Witness

# The next fault comes once the processors have recorded up to this many answers, so that it meets work under way.
MOST_ANSWERS = 12
QUIET_SECONDS = 15
MOST_FAILURES_SHOWN = 40


class Run:
    def __init__(self, archive: Archive, seed: int) -> None:
        self._archive, self._chance = archive, Random(f"{seed}/faults")
        self.struck: Counter[str] = Counter()
        archive.keep_workers()
        self.witness, self.load = Witness(archive), Load(archive, seed)

    def strike(self, schedule: list[Fault]) -> None:
        start = time.monotonic()
        try:
            for number, fault in enumerate(schedule, 1):
                await_that(f"{name_of(fault)} could strike", partial(self._try, fault))
                self.struck[name_of(fault)] += 1
                at = f"{time.monotonic() - start:.0f} s, {len(self.witness.seen):,} messages"
                print(f"{number}/{len(schedule)} {name_of(fault)} ({at})", file=sys.stderr, flush=True)
        finally:
            self.load.stop()
            self.witness.stop()

    def _try(self, fault: Fault) -> bool:
        wanted = self.witness.answers + self._chance.randint(1, MOST_ANSWERS)
        quiet_until = time.monotonic() + QUIET_SECONDS

        def at_work() -> bool:
            nonlocal quiet_until
            self._archive.keep_workers()
            if time.monotonic() > quiet_until:
                # The producers may all be waiting for deliveries that a bug has stranded.
                self.load.hand_in(Random(), "--no-wait")
                quiet_until = time.monotonic() + 4 * QUIET_SECONDS
            return self.witness.answers >= wanted

        await_that("the processors were at work again", at_work)
        return fault(self._archive, self._chance)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="how many; 200 by default")
    parser.add_argument("--brokers", type=int, choices=(0, 1, 3), default=0, help="on Kafka; 0 is the embedded log")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", action="append", choices=list(map(name_of, faults.WEIGHTS)), help="just this kind")
    parser.add_argument("--bug", choices=BUGS, help="put a bug in on purpose")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="where to copy the archive if a check fails")
    options = parser.parse_args()
    if options.faults < 1:
        parser.error("--faults must be at least 1")
    if "kill-broker" in (options.only or ()) and not options.brokers:
        parser.error("kill-broker needs --brokers")
    return options


def _kinds(archive: Archive, only: list[str] | None) -> list[Fault]:
    kinds = [kind for kind in faults.WEIGHTS if not only or name_of(kind) in only]
    if faults.fill_disk in kinds and not archive.disks:
        if only:
            raise SystemExit("fill-disk needs the right to mount a file system. Run it as root.")
        print("This user may not mount a file system, so no disk is filled.", flush=True)
        kinds.remove(faults.fill_disk)
    return [kind for kind in kinds if archive.cluster or kind is not faults.kill_broker]


def main() -> bool:
    options = _options()
    logging.disable()  # The Kafka client would report each try while a broker is dead.
    with harness.scratch() as folder, running_archive(folder, options.brokers, BUGS.get(options.bug)) as archive:
        schedule = faults.schedule(_kinds(archive, options.only), options.faults, options.brokers, Random(options.seed))
        run, failures = Run(archive, options.seed), []
        try:
            run.strike(schedule)
        except StoodStill as still:
            failures.append(str(still))
        print(f"{run.struck.total()} faults:", ", ".join(f"{n} {name}" for name, n in run.struck.most_common()))
        failures += checks.failures(archive, run.load, run.witness)
        for failure in failures[:MOST_FAILURES_SHOWN]:
            print(f"FAILED: {failure}")
        print(f"{len(failures)} failures." if failures else "Nothing was lost.", flush=True)
        if failures and options.keep:
            shutil.copytree(folder, options.keep, ignore=shutil.ignore_patterns("socket"), dirs_exist_ok=True)
    return not failures


if __name__ == "__main__":
    sys.exit(not main())
