"""Vary the example deliveries, and judge them as `kroniek check` does."""

import re
from pathlib import Path

from lxml import etree

from events.terms.agreement import built_in_agreements, parse_agreement
from services.operations.intake.check import check
from services.packages.examination import examine
from services.packages.source import open_source

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(kind):
    """The example's files, to change and then to give to `make_folder`."""
    top = EXAMPLES / kind
    return {str(path.relative_to(top)): path.read_bytes() for path in sorted(top.rglob("*")) if path.is_file()}


def edited(data, pattern, replacement):
    """The first match replaced. A pattern that fits nothing would make a test pass for nothing."""
    changed, count = re.subn(pattern.encode(), replacement.encode(), data, count=1, flags=re.DOTALL)
    assert count, pattern
    return changed


def built_in(name):
    return parse_agreement(built_in_agreements()[name])


def verdict(path, agreement="default"):
    return check(Path(path), built_in(agreement))


def package_of(path, agreement="default"):
    with open_source(Path(path)) as source:
        return examine(source.tree(), built_in(agreement))


def assert_only(problems, rule, path, remedy, severity="error"):
    assert [(one.severity, one.rule, one.path) for one in problems] == [(severity, rule, path)], problems
    assert remedy in problems[0].message


def assert_valid(schema_path, *documents):
    schema = etree.XMLSchema(etree.parse(schema_path))
    assert documents
    for document in documents:
        schema.assertValid(etree.fromstring(document.read_bytes(), etree.XMLParser(huge_tree=True)))
