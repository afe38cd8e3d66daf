"""Find what a programme's hi-res representation lacks: a frame, a part, a sub-file, or the main file itself."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from events.model import Problem, error, warning
from events.names import extension
from services.packages.broadcast.programmes import Programme

GAPS_NAMED = 20

_WHOLE = re.compile(r"(\d{1,18}|[1-9]\d{0,2}([ ,.'])\d{3}(?:\2\d{3}){0,4})(?:[.,]00?)?", re.ASCII)
_UNCLEAR = re.compile(r"\d+[.,]000", re.ASCII)


def problems_of(programme: Programme, declared: Mapping[str, str]) -> Iterator[Problem]:
    """`declared` is the programme's row in metadata.csv, by column key."""
    essence = programme.essence
    if not essence:
        for path in (*programme.subfiles, *programme.proxies):
            message = f'has no main file. Add the MXF, DPX frames or WAV named "{programme.name}".'
            yield error("broadcast.missing-main", path, message)
        return
    if programme.frames:
        yield from _run("frame", programme.frames, None, _count(declared, "frames"))
        if not any(extension(path) == "wav" for path in programme.subfiles) and "subfiles" not in declared:
            message = f'begins a sequence without sound. Add "{programme.name}.wav", or declare its subfiles as none.'
            yield warning("broadcast.no-sound", essence[0], message)
    if programme.parts:
        yield from _run("part", programme.parts, 1, _count(declared, "partcount") or programme.part_count)
    for column in ("frames", "partcount", "size"):
        if column in declared and number(declared[column]) is None:
            message = f'is declared with {column} "{declared[column][:80]}". Write a whole number, in digits only.'
            yield error("broadcast.metadata", essence[0], message)
    present = {extension(path) for path in programme.subfiles}
    for kind in re.findall(r"\w+", declared.get("subfiles", "").lower()):
        if kind not in (*present, "none"):
            message = f'is declared with a .{kind[:20]} sub-file, and has none. Add "{programme.name}.{kind[:20]}".'
            yield error("broadcast.missing-subfile", essence[0], message)


def number(text: str | None) -> int | None:
    """A whole number, also as a spreadsheet shows it: 4.0 or 84,025. Not 4.000 or 8.4E+10, which could mean two."""
    plain = unicodedata.normalize("NFKC", text or "")
    match = None if _UNCLEAR.fullmatch(plain) else _WHOLE.fullmatch(plain)
    return int(re.sub(r"\D", "", match[1])) if match else None


def _count(declared: Mapping[str, str], column: str) -> int:
    return number(declared.get(column)) or 0


def _run(unit: str, files: Mapping[int, Sequence[str]], first: int | None, count: int) -> Iterator[Problem]:
    """Numbers must follow on, from `first` if that is known, and make up `count` if that is."""
    numbers = sorted(files)
    rule = f"broadcast.missing-{unit}"
    start = numbers[0] if first is None else min(first, numbers[0])
    gaps = [(before + 1, after) for before, after in pairwise([start - 1, *numbers]) if after > before + 1]
    for low, after in gaps[:GAPS_NAMED]:
        absent = f"{unit} {low} is" if after == low + 1 else f"{unit}s {low} to {after - 1} are"
        yield error(rule, files[after][0], f"follows a gap: {absent} missing. Add what is missing.")
    last = files[numbers[-1]][0]
    if len(gaps) > GAPS_NAMED:
        yield error(rule, last, f"ends a run with {len(gaps) - GAPS_NAMED:,} more gaps. Export the {unit}s again.")
    length = numbers[-1] - start + 1
    if length < count:
        yield error(rule, last, f"ends a run of {length:,} {unit}s, but {count:,} were declared. Add what is missing.")
    elif length > count > 0:
        message = f"ends a run of {length:,} {unit}s, but {count:,} were declared. Correct the count."
        yield error("broadcast.metadata", last, message)
    for one, *others in map(files.__getitem__, numbers):
        for other in others:
            yield error("broadcast.repeated-number", other, f"has the same {unit} number as {one}. Keep one of them.")
