from hypothesis import given
from hypothesis import strategies as st

from events.model import Agent
from services.workflow.outdated import what_is_newer

releases = st.tuples(st.integers(0, 120), st.integers(0, 120))


def label(release, signatures, name="ClamAV"):
    return Agent(name, version="{}.{}".format(*release), signatures=str(signatures)).label


@given(releases, releases, st.integers(0, 30_000), st.integers(0, 30_000))
def test_versions_are_compared_as_numbers_and_signatures_apart_from_the_tool(new, old, signatures, old_signatures):
    assert bool(what_is_newer(label(new, signatures), label(old, old_signatures))) == (
        new > old or signatures > old_signatures
    )


def test_another_tool_is_not_a_newer_one():
    assert what_is_newer("Kroniek quality assurance 2 (PyAV 18.1)", "Kroniek 0.1.0") is None
