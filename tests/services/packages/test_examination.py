import errno

import pytest

from events.errors import EnvironmentFault
from services.packages import examination
from tests.support.packages import EXAMPLES
from tests.support.sidecar_exports import found, package_at


def failing(fault):
    def read(tree, agreement):
        raise fault

    return read


@pytest.mark.parametrize("fault", [ValueError("odd"), RecursionError(), KeyError("x"), NotImplementedError()])
def test_a_readers_exception_refuses_the_delivery(make_folder, monkeypatch, fault):
    monkeypatch.setattr(examination, "read_package", failing(fault))

    assert found(make_folder({"a.txt": b"a"})) == [("error", "package.broken", "")]


@pytest.mark.parametrize("fault", [OSError(errno.EIO, "disk"), MemoryError(), ImportError(), EnvironmentFault("away")])
def test_a_fault_of_the_machine_gives_no_verdict(make_folder, monkeypatch, fault):
    monkeypatch.setattr(examination, "read_package", failing(fault))

    with pytest.raises(type(fault)):
        package_at(make_folder({"a.txt": b"a"}))


def test_a_container_counts_as_the_file_that_was_sent():
    assert found(EXAMPLES / "edavid", declared_files=1) == []
