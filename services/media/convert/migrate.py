"""Run one conversion and prove it. An outcome that fails its comparison is removed."""

import errno
import shutil
from pathlib import Path
from typing import Literal

from msgspec import Struct

from events.details.migration import PropertyCompared
from events.errors import EnvironmentFault, KroniekError, WrongUsage
from events.model import Agent
from services.media.convert.proof import ToolMissing, Unconvertible
from services.media.convert.scratch import scratch_of
from services.media.convert.targets import TARGETS, Target
from services.media.decoding import Unreadable

MOST_COMPARISONS = 200
_LONGEST_REASON = 400
# Libraries also raise OSError for a bad file. These numbers speak of the machine.
_MACHINE_FAULTS = {errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EROFS, errno.EMFILE, errno.EACCES, errno.ENOENT}


class Migration(Struct, frozen=True):
    """Only a `proved` migration leaves a file. `left_out` names what the target has no place for."""

    status: Literal["proved", "different", "failed", "skipped"]
    reason: str = ""
    tools: tuple[Agent, ...] = ()
    comparisons: tuple[PropertyCompared, ...] = ()
    left_out: tuple[str, ...] = ()


def migrate(source: Path, destination: Path, target: str) -> Migration:
    if target not in TARGETS:
        raise WrongUsage(f"There is no target {target!r}. Choose one of {', '.join(TARGETS)}.")
    return prove(TARGETS[target], source, destination)


def prove(target: Target, source: Path, destination: Path) -> Migration:
    source, destination = source.absolute(), destination.absolute()
    discard(destination)
    migration = None
    try:
        migration = _attempt(target, source, destination)
        return migration
    finally:
        shutil.rmtree(scratch_of(destination), ignore_errors=True)
        if migration is None or migration.status != "proved":
            destination.unlink(missing_ok=True)


def discard(destination: Path) -> None:
    """Remove whatever a conversion that was killed has left."""
    shutil.rmtree(scratch_of(destination), ignore_errors=True)
    destination.unlink(missing_ok=True)


def _attempt(target: Target, source: Path, destination: Path) -> Migration:
    tools: tuple[Agent, ...] = ()
    try:
        tools = tuple(target.tools(source))
        left_out = target.convert(source, destination)
        comparisons = target.compare(source, destination)
    except ToolMissing as missing:
        return Migration("skipped", str(missing))
    except (Unconvertible, Unreadable) as refusal:
        return Migration("failed", str(refusal)[:_LONGEST_REASON], tools)
    except (KroniekError, MemoryError):
        raise
    except Exception as error:
        # Parsers meet a damaged file with exceptions of every kind.
        if isinstance(error, OSError) and error.errno in _MACHINE_FAULTS:
            raise EnvironmentFault(f"Converting {source.name} failed: {error}. Check the disk.") from error
        said = str(error).replace(str(source), "the file").replace(str(destination), "the outcome")
        return Migration("failed", f"{type(error).__name__}: {said}"[:_LONGEST_REASON], tools)
    differences = [comparison for comparison in comparisons if not comparison.kept]
    listed = tuple(sorted(comparisons, key=lambda comparison: comparison.kept)[:MOST_COMPARISONS])
    if differences:
        reason = "; ".join(f"{d.property} was {d.before} and became {d.after}" for d in differences[:3])
        return Migration("different", reason, tools, listed)
    return Migration("proved", "", tools, listed, tuple(left_out[:MOST_COMPARISONS]))
