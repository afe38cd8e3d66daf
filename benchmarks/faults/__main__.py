"""Kill, freeze, rewind and fill an archive at work, and then check that nothing was lost."""

import argparse
import sys
import time
from collections import Counter
from random import Random

from benchmarks import harness
from benchmarks.faults import checks, faults
from benchmarks.faults.archive import BUGS, Archive, running_archive
from benchmarks.faults.load import Load

# The time between faults. Most leave room for work to be under way when the next one strikes.
PAUSE_SECONDS = (0.5, 4)


def strike(archive: Archive, count: int, chance: Random) -> Counter[str]:
    weights = faults.possible(archive)
    # Every kind comes once before any comes by chance.
    first = chance.sample(list(weights), len(weights))
    struck: Counter[str] = Counter()
    while struck.total() < count:
        time.sleep(chance.uniform(*PAUSE_SECONDS))
        fault = first.pop() if first else chance.choices(list(weights), list(weights.values()))[0]
        struck[fault.__name__] += fault(archive, chance)
        archive.keep_workers()
    return struck


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--brokers", type=int, default=0, help="how many Kafka brokers; none is the embedded log")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--bug", choices=BUGS, help="put a bug in on purpose")
    options = parser.parse_args()
    with harness.scratch() as folder, running_archive(folder, options.brokers, options.bug) as archive:
        load = Load(archive, options.seed)
        load.start()
        try:
            struck = strike(archive, options.faults, Random(options.seed))
        finally:
            load.stop()
        print(", ".join(f"{count} {name}" for name, count in struck.most_common()), flush=True)
        failures = list(checks.failures(archive, load))
        said = (folder / "errors.log").read_text(errors="replace")
        failures += {
            f"a command said: {line}" for line in said.splitlines() if "Traceback" in line or "Unexpected" in line
        }
        for failure in failures:
            print(f"FAILED: {failure}")
        print(f"The last that the commands said:\n{said[-4000:]}" if failures else "Nothing was lost.")
    return not failures


if __name__ == "__main__":
    sys.exit(not main())
