import re
from pathlib import Path

import pytest

from events.details import detail_types
from events.vocabulary import Step

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def links(page):
    for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    broken = [
        (path, anchor) for path, anchor in links(page) if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page():
    listed = {path for index in (ROOT / "README.md", ROOT / "docs/deliveries/README.md") for path, _ in links(index)}
    assert set(PAGES[1:]) <= listed


def test_the_event_reference_has_every_step_and_record():
    text = (ROOT / "docs/events.md").read_text()
    rows = re.findall(r"^\| `([\w-]+)` \| ([^|]+) \|", text.partition("## Steps")[2], re.MULTILINE)
    assert dict(rows) == {step.value: step.event_type for step in Step}
    assert [name for name in detail_types() if f"`{name}`" not in text] == []
