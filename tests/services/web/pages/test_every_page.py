"""Every page of a furnished archive: accessible, safe, and true to the caller's role."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from axe_playwright_python.sync_playwright import Axe
from lxml import html
from playwright.sync_api import expect

from events.terms.policy import default_policy_text
from tests.support.archive import eventually
from tests.support.browser import NARROW, WIDE
from tests.support.furnished import MARKUP, READER, addresses, furnish


@pytest.fixture(scope="module")
def site(new_archive, new_server, tmp_path_factory):
    """The tests that change it come last."""
    annex = tmp_path_factory.mktemp("annex")
    archive = new_archive(locations=f"annex={annex}", webhook_public="false", webhook_allow="127.0.0.1")
    with ThreadPoolExecutor(1) as pool:
        ids = pool.submit(asyncio.run, furnish(archive)).result()
    server = new_server(archive=archive)
    server.ids, server.annex = ids, annex
    # It takes only notices, of which there are none, and its address is this test's own server.
    hook = {"name": "catalogue", "url": f"{server.url}/hook", "start": "never"}
    assert server.client("admin").post("/subscriptions", data=hook).status_code == 200
    return server


def text_of(answer, status=200):
    assert answer.status_code == status, answer.text
    return " ".join(html.fromstring(answer.text).find(".//main").text_content().split())


def links_of(answer):
    return html.fromstring(answer.text).xpath("//main//a/@href")


@pytest.mark.parametrize(("scheme", "viewport", "locale"), [("light", WIDE, "en"), ("dark", NARROW, "nl")])
def test_axe_finds_no_serious_fault_and_nothing_overflows(site, open_tab, scheme, viewport, locale):
    tab, axe, faults = open_tab(site, "admin", color_scheme=scheme, viewport=viewport, locale=locale), Axe(), []
    asked = []
    tab.on("request", lambda request: asked.append(request.url))

    def examine():
        assert tab.locator("html").get_attribute("lang") == locale
        # axe's preloading would fetch the style sheets as a script, which the pages' policy has no need to allow.
        for found in axe.run(tab, options={"resultTypes": ["violations"], "preload": False}).response["violations"]:
            if found["impact"] in ("serious", "critical"):
                faults.append((tab.url, found["id"], [node["html"][:200] for node in found["nodes"][:3]]))
        if tab.evaluate("document.documentElement.scrollWidth") > viewport["width"]:
            faults.append((tab.url, "wider than the screen"))

    for address in addresses(site.ids):
        assert tab.goto(address).status in (200, 410) or address == "/nowhere", address
        examine()
    tab.goto("/policy")
    tab.locator("textarea").fill(default_policy_text().replace('["sha512"]', '["md5"]'))
    with tab.expect_navigation():
        tab.locator("main .primary").click()
    examine()
    tab.goto("/tokens")
    tab.locator("[name=name]").fill("A scanner")
    tab.locator("[name=role]").select_option("recorder")
    tab.locator("main .primary").click()
    token = tab.locator("#secret").inner_text()
    examine()
    tab.goto("/sign-in")
    tab.locator("[name=token]").fill(token)
    with tab.expect_navigation():
        tab.keyboard.press("Enter")
    examine()

    assert not faults
    assert all(url.startswith((site.url, "data:")) for url in asked)


def test_markup_in_titles_names_and_messages_stays_text(site, visitor):
    ids, admin = site.ids, visitor(site, "admin", MARKUP)
    file = ids[f"{MARKUP}.txt"]
    showing = ["/", "/deliveries", "/holdings", "/holdings?q=onerror", f"/holdings?q={MARKUP}", "/reports?since="]
    showing += [f"/{view}/{ids[word]}" for view in ("id", "life") for word in ("hostile", "hostile aip")]
    showing += [f"/id/{file}", f"/life/{file}", f"/id/{ids['refused']}", f"/runs/{ids['run']}", "/tokens"]
    showing += [f"/id/{MARKUP}", f"/reports?since={MARKUP}", f"/deliveries/{ids['refused']}/problems"]

    for address in showing:
        page = admin.get(address).text
        assert not html.fromstring(page).xpath("//*[@id='injected' or @onerror]"), address
        assert "&lt;b id=injected&gt;" in page.partition("</header>")[2] or "</header>" not in page, address


@pytest.mark.parametrize("name", ["page.html", "drawing.svg"])
def test_archived_html_and_svg_are_downloaded_and_never_run(site, open_tab, name):
    tab = open_tab(site, "operator")
    tab.goto(f"/id/{site.ids[name]}")
    expect(tab.locator("main").locator("iframe, object, embed, img")).to_have_count(0)

    with tab.expect_download() as download:
        tab.evaluate("address => { location.href = address }", f"/api/files/{site.ids[name]}/content")

    assert b"<script>" in download.value.path().read_bytes()
    assert tab.evaluate("localStorage.getItem('ran')") is None


def test_every_page_has_a_strict_policy_and_no_dead_link(site, visitor):
    admin, links = visitor(site, "admin"), set()
    for address in addresses(site.ids):
        answer = admin.get(address)
        rules = dict(rule.strip().split(" ", 1) for rule in answer.headers["content-security-policy"].split(";"))
        assert rules["default-src"] == rules["frame-ancestors"] == rules["base-uri"] == "'none'"
        assert set(rules.values()) == {"'none'", "'self'"}
        links |= set(links_of(answer))

    wanted = {re.sub(r"\?at=\d+", "?at=1", link) for link in links}
    assert not {link: status for link in wanted if (status := admin.get(link).status_code) not in (200, 410)}


def test_a_form_on_another_origin_cannot_act_in_the_users_name(site, open_tab, listener):
    tab = open_tab(site, "admin")
    tab.goto(listener.url)
    fields = "".join(
        f"<input name={name} value={value}>" for name, value in {"name": "x", "role": "admin", "days": 1}.items()
    )
    tab.set_content(f"<form method=post action={site.url}/tokens>{fields}<button>Send</button></form>")

    tab.get_by_role("button").click()

    expect(tab.locator("main")).to_contain_text("did not come from a page of this archive")
    assert "x" not in [token["name"] for token in site.client("admin").get("/api/tokens").json()]


def test_a_finding_moves_the_player_and_the_tree_opens_down_to_the_file(site, open_tab):
    tab = open_tab(site, "operator")
    tab.goto("/holdings")
    tab.locator("summary", has_text="Evening programme").press("Enter")
    tab.locator("summary", has_text=re.compile("original", re.IGNORECASE)).press("Enter")
    with tab.expect_navigation():
        tab.get_by_role("link", name="programme/opening-titles.mp4").click()

    tab.get_by_role("button", name="Black picture").click()

    assert tab.evaluate("document.querySelector('video').currentTime") == pytest.approx(1, abs=0.1)
    tab.evaluate("document.querySelector('video').play()")
    expect(tab.locator(".track line")).to_have_attribute("x1", re.compile(r"^(9\d|100)"))


def test_the_facets_without_words_count_as_a_search_does(site, visitor):
    for query in ({}, {"kind": "video"}, {"producer": "Harbour Radio", "category": "file"}):
        counted = site.client("auditor").get("/api/search/facets", params=query).json()
        page = html.fromstring(visitor(site, "auditor").get("/holdings", params=query).text)
        shown = [int(small.text) for small in page.find_class("facets")[0].iter("small")]
        assert shown == [count for values in counted.values() for count in values.values()] != []


def test_a_long_refusal_comes_in_pages_that_miss_nothing(site, visitor):
    auditor, address, paths = visitor(site, "auditor"), [f"/id/{site.ids['refused']}"], []
    while address:
        page = html.fromstring(auditor.get(address[0]).text)
        paths += page.xpath("//table//strong/text()")
        address = page.xpath("//a[@rel='next']/@href")

    problems = site.client("auditor").get(f"/api/deliveries/{site.ids['refused']}").json()["problems"]
    assert len(paths) > 50 and sorted(paths) == sorted(problem["path"] or "The delivery" for problem in problems)


def test_a_consumer_sees_what_is_open_and_nothing_of_the_archives_work(site, visitor):
    ids, consumer = site.ids, visitor(site, "consumer", "A stranger")

    tree, film = text_of(consumer.get("/holdings")), consumer.get(f"/id/{ids['opening-titles.mp4']}")

    assert "Evening programme" in tree and "onerror" not in tree
    assert not html.fromstring(consumer.get("/holdings").text).find_class("facets")
    assert not re.search("Copies and versions|Checks|Its life|Black picture", text_of(film))
    (source,) = html.fromstring(film.text).xpath("//video/@src")
    assert ids["opening-titles.mp4"] not in source and consumer.get(source).status_code == 200
    assert all(consumer.get(link).status_code == 200 for link in links_of(film))
    for address in (f"/id/{ids['hostile aip']}", f"/id/{ids['radio']}", f"/orders/{ids['ready order']}"):
        assert "Nothing is here" in text_of(consumer.get(address), 404)


def test_a_producer_sees_its_own_deliveries_only(site, visitor):
    producer = visitor(site, "producer", producer="Harbour Radio")

    assert [link for link in links_of(producer.get("/deliveries")) if "/id/" in link] == [f"/id/{site.ids['radio']}"]
    assert not re.search("Interviews|onerror|Scalable", text_of(producer.get("/holdings")))
    for address in ("/id/{}", "/life/{}", "/deliveries/{}/problems", "/holdings/{}/branch"):
        assert producer.get(address.format(site.ids["refused"])).status_code == 404


@pytest.mark.parametrize(
    "address",
    [
        *("/life/{radio}?at=0", "/life/{radio}?on=soon", "/id/{radio}?problems=x", "/deliveries?status=lost"),
        *("/reports?since=2026-13", "/holdings?category=x", "/holdings?q=%00", "/orders/new"),
    ],
)
def test_a_malformed_address_is_explained(site, visitor, address):
    assert text_of(visitor(site, "admin").get(address.format_map(site.ids)), 400)


def test_what_was_disposed_of_leaves_the_tree_and_what_was_refused_cannot_be_ordered(site, visitor):
    operator = visitor(site, "operator")
    entity = site.client("auditor").get(f"/api/objects/{site.ids['minutes.txt']}").json()["entity"]

    assert "Car park" not in text_of(operator.get("/holdings"))
    assert "It has no lasting value." in text_of(operator.get(f"/id/{site.ids['gone aip']}"), 410)
    for id in (site.ids["minutes.txt"], entity):
        answer = operator.get(f"/id/{id}")
        assert "This is not in storage." in text_of(answer) and "/orders/new" not in answer.text


def test_a_life_draws_what_was_made_from_the_file_and_when(site, visitor):
    def nodes(**query):
        page = visitor(site, "auditor").get(f"/life/{site.ids['chime.wav']}", params=query).text
        return [(node.find("a").text, "later" in node.classes) for node in html.fromstring(page).find_class("node")]

    assert nodes(at=1) == [("programme/chime.wav", False), ("programme/chime.wav.mp3", True)]
    assert nodes() == [("programme/chime.wav", False), ("programme/chime.wav.mp3", False)]


def test_a_life_can_be_entered_at_a_day(site, visitor):
    auditor, life = visitor(site, "auditor"), f"/life/{site.ids['radio aip']}"

    assert "did not exist yet" in text_of(auditor.get(life, params={"on": "2001-01-01"}), 404)
    assert re.search(r"Event (\d+) of \1\b", text_of(auditor.get(life, params={"on": "2999-01-01"})))


def test_an_order_is_placed_once_and_fetched(site, visitor):
    consumer, form = (
        visitor(site, "consumer", "A buyer"),
        {"object": site.ids["chime.wav"], "use": "download", "key": "k"},
    )

    halved = consumer.post("/orders", data=form | {"start": "1", "purpose": "A ring tone"})
    assert "Give both" in text_of(halved, 400) and "A ring tone" in halved.text
    (address,) = {consumer.post("/orders", data=form).headers["location"] for _ in range(2)}

    (dip,) = eventually(lambda: [link for link in links_of(consumer.get(address)) if link.endswith("/dip")])
    assert consumer.get(dip).content.startswith(b"PK")


def test_a_token_is_shown_once_and_can_be_revoked(site, visitor):
    admin, newcomer = visitor(site, "admin"), visitor(site)

    assert "whole number" in text_of(admin.post("/tokens", data={"name": "N", "role": "auditor", "days": "x"}), 400)
    made = admin.post("/tokens", data={"name": "N", "role": "auditor", "days": "1"})
    token = html.fromstring(made.text).get_element_by_id("secret").text
    newcomer.post("/sign-in", data={"token": token})
    assert newcomer.get("/reports").status_code == 200 and token not in admin.get("/tokens").text

    admin.post(f"/tokens/{token.split('_')[1]}/revoke")
    assert newcomer.get("/reports").status_code == 401


def test_a_subscription_is_made_tested_paused_and_removed(site, visitor, listener):
    admin, address = visitor(site, "admin"), "/subscriptions/portal"
    form = {"name": "portal", "url": listener.url, "start": "now", "step-repair": "on"}

    assert "name" in text_of(admin.post("/subscriptions", data=form | {"name": "two words"}), 400)
    assert "whsec_" in text_of(admin.post("/subscriptions", data=form))
    for order in ("ping", "pause"):
        admin.post(address, data={"order": order})

    shown = text_of(admin.get(address))
    assert "Paused" in shown and "Repair" in shown and "Failed 501" in shown and "whsec_" not in shown
    assert "whsec_" in text_of(admin.post(address, data={"order": "rotate"}))
    admin.post(address, data={"order": "remove"})
    assert admin.get(address).status_code == 404


def test_a_policy_is_not_adopted_over_a_change_that_its_preview_did_not_show(site, visitor):
    operator, form = (
        visitor(site, "operator"),
        {"text": "# mine\n", "then": "rest", "reason": "Why not.", "based_on": ""},
    )

    refused = operator.post("/policy", data=form)

    assert "Someone changed the policy" in text_of(refused, 400) and "# mine" in refused.text
    assert "Version 2 is in force" in text_of(operator.get("/policy"))


def test_each_kind_of_decision_takes_its_matter_off_the_list(site, visitor):
    ids, operator = site.ids, visitor(site, "operator")
    decisions = {
        f"/waiting/licences/{ids['waiting order']}": "grant",
        f"/waiting/disposals/{ids['licensed aip']}": "refuse",
        f"/waiting/reviews/{ids['opening-titles.mp4']}": "ok",
        f"/waiting/deliveries/{ids['refused']}": "discard",
    }

    def waiting():
        return set(html.fromstring(operator.get("/waiting").text).xpath("//main//form/@action"))

    assert set(decisions) <= waiting()
    for action, decision in decisions.items():
        assert operator.post(action, data={"decision": "perhaps", "reason": "Unsure."}).status_code == 400
        assert operator.post(action, data={"decision": decision, "reason": "Looked into."}).status_code == 303
    assert not set(decisions) & waiting()
    reader = visitor(site, "consumer", READER.name)
    eventually(lambda: "You can download it" in text_of(reader.get(f"/orders/{ids['waiting order']}")))


def test_the_overview_tells_of_damage(site, visitor):
    auditor = visitor(site, "auditor")
    assert "No copy is known to be damaged" in text_of(auditor.get("/"))
    next(site.annex.rglob("interview.txt")).unlink()

    site.archive.run("fixity", site.ids["licensed aip"], status=1)

    shown = text_of(auditor.get("/"))
    assert "The archive needs attention" in shown and re.search(r"Interviews ?annex ?Missing", shown)


def test_a_run_is_paused_resumed_and_cancelled(site, new_server, visitor):
    site.stop()
    operator = visitor(new_server("--no-work", archive=site.archive), "operator")
    (based_on,) = html.fromstring(operator.get("/policy").text).xpath("//input[@name='based_on']/@value")
    form = {"text": 'digest_algorithms = ["md5"]', "then": "run", "reason": "A try.", "based_on": based_on}
    run = operator.post("/policy", data=form).headers["location"]

    for order, status in (("pause", "Paused"), ("resume", "Running"), ("cancel", "Cancelling")):
        assert status in text_of(operator.post(run, data={"order": order}, follow_redirects=True))
