import pkgutil
import re

import pytest

from events.errors import WrongUsage
from services.runtime.known_settings import NAMES, SECTIONS
from services.runtime.settings import Settings
from services.runtime.worker_pool import ToolLimits
from tests.support.archive import ROOT


def test_flags_go_before_variables_and_variables_before_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home").mkdir()
    (tmp_path / "home" / "kroniek.toml").write_text("[tool]\nworkers = 1\nseconds = 1\nmemory_mb = 1", "utf-16")
    variables = {"KRONIEK_HOME": "home", "KRONIEK_TOOL_SECONDS": "2", "KRONIEK_TOOL_MEMORY_MB": "2"}

    settings = Settings.load({"tool_memory_mb": 3}, variables | {"KRONIEK_LOCATIONS": "a=/a, b=/b"})

    assert settings.section("tool", ToolLimits) == ToolLimits(1, 2, 3)
    assert (settings.home, settings.locations) == (tmp_path / "home", ("a=/a", "b=/b"))


def test_a_wrong_value_is_named(tmp_path):
    with pytest.raises(WrongUsage, match="KRONIEK_TOOL_SECONDS"):
        Settings(tmp_path, {"tool_seconds": "soon"}).section("tool", ToolLimits)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('clamav = "x"', 'has clamav, which is no setting. Did you mean "clamd"'),
        ("[tool]\nworker = 1", 'Did you mean "tool_workers"'),
        ('[tool]\nworkers = 1\nlocations = ["a=/a"]', "If you mean locations, put it above"),
        ("zzz = 1", "configuration.md lists"),
    ],
)
def test_a_slip_in_the_file_is_refused(tmp_path, text, said):
    (tmp_path / "kroniek.toml").write_text(text)

    with pytest.raises(WrongUsage, match=said):
        Settings.load({"home": tmp_path}, {})


def test_the_known_settings_are_those_that_the_code_reads():
    source = "".join(path.read_text() for path in ROOT.glob("services/**/*.py"))
    read = set(re.findall(r'\.section\(\s*"(\w*)",\s*(?:\w+\.)*(\w+)', source))

    assert {(one.prefix, one.record.partition(":")[2]) for one in SECTIONS} == read
    for one in SECTIONS:
        assert set(one.fields.split()) == set(pkgutil.resolve_name(one.record).__struct_fields__), one.record


def test_the_manual_lists_each_setting_and_no_other():
    cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / "configuration.md").read_text(), re.M)

    assert sorted(re.findall(r"`(\w+)`", " ".join(cells))) == sorted(NAMES)
