import pytest

from events.errors import WrongUsage
from services.runtime.settings import Settings
from services.runtime.worker_pool import ToolLimits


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
