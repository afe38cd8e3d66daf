"""A damaged agreement, policy or date is understood or refused, and never raises anything else."""

import re
from contextlib import suppress

import msgspec
import pytest

from events.errors import Refused
from events.model import error
from events.terms import toml
from events.terms.agreement import built_in_agreements, parse_agreement
from events.terms.policy import default_policy_text, parse_policy
from services.packages.reading.edtf import is_day, is_edtf, is_moment
from tests.support.mutation import damaged, fuzz, in_text

AGREEMENT = b"""name = "harbour"
based_on = "broadcast"
format = "broadcast"
allowed_formats = ["fmt/1", "audio/*"]
checksum_algorithm = "md5"
retention_years = 20
retain_until = 2050-01-01
notify = ["records@example.org"]
checks = { format-validation = "warn" }
[rules]
"broadcast.*" = "warning"
[quality]
sample_percent = 10.0
[[rights]]
acts = ["use"]
grant = "disallow"
end = 2040-01-01
[[profiles]]
name = "HD"
kinds = ["video"]
video = { width = [1920, 1280], frame_rate = { min = 24, max = 30 } }
"""
TOML_VALUES = (
    *("nan", "inf", "-1", "0", "1e400", "9" * 19, "9" * 5000, "0x" + "f" * 5000, "true", '""', '"\\u0000"', '"[!"'),
    *("[]", "[[]]", "[1, 'a']", "{}", "{ a.b = 1 }", "[{}]", "12:00:00", "0001-01-01", "2020-01-01T00:00:00Z"),
    *("[" * 400 + "]" * 400, "{ " + "a." * 3000 + "a = 1 }"),
)


def in_a_value(chance, data):
    if not (values := list(re.finditer(rb"(?<== )[^\n]+|(?<== )[\w.\"]+", data))):
        return data
    value = chance.choice(values)
    return data[: value.start()] + chance.choice(TOML_VALUES).encode() + data[value.end() :]


TERMS = {
    "agreement": (AGREEMENT, parse_agreement),
    "default agreement": (built_in_agreements()["default"].encode(), parse_agreement),
    "policy": (default_policy_text().encode(), parse_policy),
}


@pytest.mark.parametrize("kind", TERMS)
def test_damaged_terms_are_refused_or_can_be_used(kind):
    sound, parse = TERMS[kind]
    parse(sound.decode())

    def attempt(chance):
        with suppress(Refused):
            terms = parse(toml.as_text(damaged(chance, sound, in_text, in_a_value), "terms.toml"))
            # The log holds terms as JSON, which has no infinity and no NaN.
            assert msgspec.json.decode(msgspec.json.encode(terms), type=type(terms)) == terms
            if parse is parse_agreement:
                terms.judge([error("bagit.oxum", "", "")], "format-validation")

    fuzz(60, attempt)


def test_a_damaged_date_is_a_date_or_is_not():
    dates = (b"1988-10-27T15:35:54+1:00", b"192u-XX?~", b"Y-17E7/open", b"1988-23/..", b"2016-02-29", b"-1988%/1989")

    def in_a_sign(chance, data):
        at = chance.randint(0, len(data))
        return data[:at] + bytes(chance.choices(b"0123459XuYET-/:.?~%+Z", k=chance.randrange(3))) + data[at + 1 :]

    def attempt(chance):
        for date in dates:
            text = damaged(chance, date, in_a_sign, in_a_sign, in_text).decode(errors="replace")
            assert is_edtf(text) or not (is_day(text) or is_moment(text))

    fuzz(60, attempt)
