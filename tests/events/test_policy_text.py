import pytest

from events.errors import Refused
from events.terms.policy import default_policy_text, parse_policy


@pytest.mark.parametrize(
    ("right", "wrong", "said"),
    [
        ('"fmt/134"', '"fmt134"', 'preservable_formats cannot be "fmt134". Did you mean "fmt/134"?'),
        ('"image/jp2"', '"JPEG 2000"', "Write a PRONOM identifier"),
        ('"x-fmt/238"', '"xfmt/ 238"', 'Did you mean "x-fmt/238"?'),
        ('to = "tiff"', 'to = "tif"', 'normalisation.to cannot be "tif". Did you mean "tiff"?'),
        ('"spreadsheet"', '"spreadsheets"', 'Did you mean "spreadsheet"?'),
        ('"audio-proxy", kinds = ["audio"]', '"audio-proxy"', "fits no file"),
        ("tolerated = []", 'tolerated = ["wav.bext"]', 'Did you mean "format.wav.bext"?'),
        ('fail_on = "error"', 'fail_on = "warn"', 'Did you mean "warning"?'),
        ("black_seconds = 10", "min_loudness = -10\nmax_loudness = -30", "is above max_loudness"),
        ("black_seconds = 10", "max_true_peak = nan", "not an ordinary number"),
        ("fixity_days = 730", "fixity_days = 1e6", "36600"),
    ],
)
def test_a_wrong_value_is_refused_with_its_own_line(right, wrong, said):
    text = default_policy_text()
    line = text[: text.index(right)].count("\n") + 1

    with pytest.raises(Refused) as refusal:
        parse_policy(text.replace(right, wrong, 1), "draft.toml")

    assert str(refusal.value).startswith(f"draft.toml, line {line}: ")
    assert said in str(refusal.value)
