"""English and Dutch are both complete."""

import re
import tomllib
from datetime import UTC, datetime
from typing import get_args

import jinja2
import pytest
from jinja2 import nodes

from events.details import access, quality, structure
from events.terms.policy import TargetName
from events.vocabulary import Category, Outcome, Step
from projections import orders, runs
from projections.states import delivery
from services.operations.identity.callers import Role
from services.operations.report import SECTIONS
from services.runtime.runners import processor_kinds
from services.web.pages import language, rendering, workflow_picture
from services.workflow.rights import ACTS

TEMPLATES = {
    path.name: jinja2.Environment().parse(path.read_text()) for path in (rendering.FOLDER / "templates").iterdir()
}
TERMS = tomllib.loads((language.FOLDER / "terms.toml").read_text())


def found(kind):
    return [node for template in TEMPLATES.values() for node in template.find_all(kind)]


def arguments(function, places):
    calls = (call for call in found(nodes.Call) if function in (getattr(call.node, n, "") for n in ("name", "attr")))
    return [argument for call in calls for argument in call.args[places]]


def test_dutch_has_every_phrase_and_no_other():
    phrases = {argument.value for argument in arguments("_", slice(1)) + arguments("count", slice(1, 3))}
    dutch = language.language("nl").phrases

    assert len(phrases) > 200 and set(dutch) == phrases
    for phrase, translation in dutch.items():
        assert translation and set(re.findall(r"\{.*?\}", phrase)) == set(re.findall(r"\{.*?\}", translation)), phrase


@pytest.mark.parametrize("name", TEMPLATES)
def test_no_words_stand_in_a_template_outside_a_phrase(name):
    markup = "".join(node.data for node in TEMPLATES[name].find_all(nodes.TemplateData))
    text = re.sub(r"<pre>.*?</pre>|<[^>]*>", " ", markup)

    assert set(re.findall(r"[A-Za-z]{2,}", text)) <= {"Kroniek", "UTC", "CSV", "idle"}
    assert not re.findall(r'(?:aria-label|placeholder|alt|title)="[A-Za-z]', markup)


def test_both_languages_have_a_word_for_every_key():
    literals = (delivery.Status, orders.Status, runs.Status, structure.Role, access.Use, TargetName)
    keys = {*Step, *Outcome, *Category, *Role, *ACTS, *quality.DAMAGE, *quality.DEFECTS, *workflow_picture.PHASES}
    keys |= {value for literal in literals for value in get_args(literal)}
    keys |= {kind.name() for kind in processor_kinds()} | {f"section-{name}" for name in SECTIONS}
    keys |= {one.node.value for one in found(nodes.Filter) if one.name == "term" and isinstance(one.node, nodes.Const)}
    keys |= {one.value for one in arguments("badge", slice(1)) if isinstance(one, nodes.Const)}
    tables = (one for one in arguments("table", slice(1, 2)) if isinstance(one, nodes.Tuple))
    keys |= {column.value.lstrip("#~") for table in tables for column in table.items}

    assert sorted(keys - set(TERMS)) == [], "give these a line in terms.toml"
    assert all(len(words) == len(language.NAMES) and all(words) for words in TERMS.values())


@pytest.mark.parametrize(
    ("code", "written"), [("en", "1,234.5 1.5 MB 3 Mar 2026, 14:05"), ("nl", "1.234,5 1,5 MB 3 mrt 2026, 14:05")]
)
def test_numbers_and_dates_are_written_as_the_language_does(code, written):
    words, when = language.language(code), datetime(2026, 3, 3, 14, 5, tzinfo=UTC)

    assert f"{words.number(1234.5, 1)} {words.size(1_500_000)} {words.time(when)}".split() == written.split()
