"""Seeded damage to our own fixtures: to their bytes, their lines, their XML elements and their JSON values.

KRONIEK_FUZZ multiplies the number of cases, and KRONIEK_FUZZ_SEED picks other ones.
"""

import copy
import json
import os
import re
import signal
from contextlib import contextmanager, suppress
from random import Random

from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from lxml import etree

FACTOR = float(os.environ.get("KRONIEK_FUZZ", "1"))
SEED = int(os.environ.get("KRONIEK_FUZZ_SEED", "1"))
# Far above any sound case, which takes milliseconds. It ends a loop or a pattern that runs away.
CPU_SECONDS = 10

# A value longer than any event, in one run and in words. Patterns that backtrack show on the shorter runs.
LONG = ("x" * 1_100_000, "wörd " * 220_000, "9" * 5000, " " * 60_000 + "x", "a/" * 30_000, "a_" * 30_000)
VALUES = (
    *("", " ", "0", "-1", "1e999", "nan", "٣", "²", "9" * 19, "true", "none", "y", "*", "[", "{0}", "%s", "%00", "%FF"),
    *(".", "..", "../x", "/", "a//b", "C:\\x", "\ufffd", "\ufffd00", "\ufffd2F", "İß", "\u2028", "a\nb", '"', "<&>"),
    *("0000", "9999-12-31", "0001-01-01T00:00:00+14:00", "2015-02-29", "XXXX", "P9999999Y", "24:00:00", "0x0"),
    *("md5", "shake128", "utf-7", "utf-16", "utf-32", "idna", "punycode", "unicode_escape", "rot13", "undefined"),
    *LONG,
)
TOKENS = (
    *(b"\0", b"\xff", b"\xc3", b"\xed\xa0\x80", b"\xef\xbb\xbf", b"\xff\xfe", b"\r", b"\n", b"\x1a", b"\\", b"\\ud800"),
    *(
        b'"',
        b"'",
        b",",
        b";",
        b"=",
        b"<",
        b">",
        b"&#0;",
        b"&x;",
        b"<![CDATA[",
        b"<!--",
        b"<!DOCTYPE a [",
        b"x:",
        b"+2AA-",
    ),
    *(b"[" * 3000, b"<a>" * 3000),
)


class RunsAway(BaseException):
    """No `except Exception` in a parser can swallow it."""


@contextmanager
def _cpu_cap():
    def stop(*_):
        raise RunsAway(f"one case took more than {CPU_SECONDS} s of CPU time")

    before = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, CPU_SECONDS)
    try:
        yield
    except RunsAway as fault:
        raise AssertionError(str(fault)) from fault
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def fuzz(cases, attempt):
    """Call `attempt` with a source of chance for each case. A failure names the number that makes its case again."""

    # Hypothesis's own draws favour small numbers, which would put most damage at the start of a file.
    @seed(SEED)
    @settings(max_examples=max(1, round(cases * FACTOR)), derandomize=False, phases=[Phase.generate])
    @given(st.integers(0, 2**64))
    def run(number):
        with _cpu_cap():
            attempt(Random(f"{SEED} {number}"))

    run()


def _place(chance, data):
    """Headers and indexes lie at the ends of a file."""
    near = chance.randrange(min(len(data), 400) + 1)
    return chance.choice([near, len(data) - near, chance.randint(0, len(data)), chance.randint(0, len(data))])


def in_bytes(chance, data):
    at, length = _place(chance, data), chance.choice([1, 1, 2, 4, 4, 8])
    order, bits = chance.choice(["big", "little"]), 8 * length
    old = int.from_bytes(data[at : at + length], order)
    number = chance.choice([0, 1, -1, 2 ** (bits - 1), 2 ** (bits - 1) - 1, old + 1, old - 1, old * 2, len(data)])
    if chance.random() < 0.7:
        number = chance.choice([number, number, old ^ 1 << chance.randrange(bits)])
        return data[:at] + (number % 2**bits).to_bytes(length, order) + data[at + length :]
    piece = data[(start := _place(chance, data)) : start + chance.choice([4, 16, 200])]
    before, after = data[:at], data[at:]
    return chance.choice(
        [before, before + after[len(piece) :], before + piece + after, before + piece + after[len(piece) :]]
    )


def in_text(chance, data):
    kind = chance.randrange(6)
    words = list(re.finditer(rb"[\w.-]+", data[:20_000]))
    if kind < 3 and words:
        word = chance.choice(words)
        new = chance.choice([chance.choice(VALUES).encode(), chance.choice(words)[0], word[0].swapcase()])
        return data[: word.start()] + new + data[word.end() :]
    if kind == 3:
        return data[: (at := _place(chance, data))] + chance.choice(TOKENS) + data[at:]
    if kind == 4 and (lines := data.splitlines(keepends=True)):
        lines[(at := chance.randrange(len(lines))) : at + chance.randrange(2)] = chance.choices(
            lines, k=chance.randrange(3)
        )
        return b"".join(lines)
    if chance.random() < 0.3:
        return data.decode(errors="replace").encode(
            chance.choice(["utf-16", "utf-16-be", "utf-32", "cp1252"]), "replace"
        )
    return in_bytes(chance, data)


def in_xml(chance, data):
    """The document stays well-formed, so that the damage reaches the code behind the parser."""
    try:
        root = etree.fromstring(data)
    except etree.XMLSyntaxError:
        return in_text(chance, data)
    elements = list(root.iter(etree.Element))
    element, other = chance.choice(elements), chance.choice(elements)
    # A value from elsewhere in the document makes repeats, loops and references to the wrong thing.
    value = chance.choice([*other.attrib.values(), other.text, *chance.choices(VALUES, k=2), chance.choice(LONG)]) or ""
    kind = chance.randrange(8)
    if kind < 2 and element.attrib:
        element.set(chance.choice(element.keys()), value)
    elif kind == 2 and element.attrib:
        del element.attrib[chance.choice(element.keys())]
    elif kind < 4:
        element.text = value
    elif kind == 4:
        element.tag = other.tag
    elif kind == 5 or element is root:
        element.append(copy.deepcopy(other))
    elif kind == 6:
        element.addnext(copy.deepcopy(element))
    else:
        element.getparent().remove(element)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True)


def in_json(chance, data):
    def places(value):
        for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
            yield value, key
            yield from places(value[key])

    with suppress(ValueError, IndexError, RecursionError):
        found = list(places(document := json.loads(data)))
        (holder, key), (other, other_key) = chance.choice(found), chance.choice(found)
        alike = {str: VALUES, int: (0, -1, 1, 2**31, 2**63, 10**30), list: ([], holder[key] and [holder[key]] * 2)}
        new = [copy.deepcopy(other[other_key]), None, *chance.choices(alike.get(type(holder[key]), (True, {})), k=4)]
        holder[key] = chance.choice(new)
        if chance.random() < 0.15:
            del holder[key]
        return json.dumps(document).encode()
    return in_text(chance, data)


def damaged(chance, data, *ways):
    """One to three changes, each in one of the ways."""
    for _ in range(chance.choice([1, 1, 2, 3])):
        data = chance.choice(ways)(chance, data)
    return data


def ways_for(data):
    start = data.lstrip()[:1]
    return (in_xml,) * 4 + (in_text,) if start == b"<" else (in_json,) * 4 + (in_text,) if start == b"{" else (in_text,)
