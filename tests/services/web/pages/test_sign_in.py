"""Sessions, the choice of language, and requests from elsewhere."""

import pytest

from tests.support.provider import consent


@pytest.fixture(scope="module")
def site(new_server, issuer):
    return new_server("--no-work", oidc_issuer=issuer, oidc_client_id="kroniek", oidc_client_secret="secret")


def test_a_stranger_signs_in_and_arrives_where_they_were_going(site, visitor):
    browser = visitor(site)
    assert 'name="next" value="/reports?since=2026"' in browser.get("/reports?since=2026").text
    assert browser.post("/sign-in", data={"token": "krk_wrong"}).status_code == 401

    answer = browser.post("/sign-in", data={"token": site.token("auditor"), "next": "/reports?since=2026"})

    assert answer.headers["location"] == "/reports?since=2026"
    assert "HttpOnly" in answer.headers["set-cookie"] and "SameSite=lax" in answer.headers["set-cookie"]


def test_a_session_that_was_signed_out_of_is_worthless(site, visitor):
    browser, copy = visitor(site, "auditor"), visitor(site)
    copy.cookies.update(browser.cookies)
    assert copy.get("/").status_code == 200

    browser.post("/sign-out")

    assert copy.get("/").status_code == 401


@pytest.mark.parametrize(
    "onward", ["//elsewhere.invalid", "/\\elsewhere.invalid", "https://elsewhere.invalid", "/\t/x"]
)
def test_no_redirect_leaves_the_archive(site, visitor, onward):
    assert visitor(site).get("/language/nl", params={"next": onward}).headers["location"] == "/"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "https://elsewhere.invalid"}, 403),
        ({}, 403),
        ({"Origin": "{own}"}, 201),
    ],
)
def test_a_cookie_changes_something_only_from_the_archives_own_page(site, visitor, headers, status):
    browser = visitor(site, "admin")
    del browser.headers["Sec-Fetch-Site"]
    headers = {name: value.format(own=site.url) for name, value in headers.items()}

    assert browser.post("/api/tokens", json={"name": "N", "role": "auditor"}, headers=headers).status_code == status


@pytest.mark.parametrize(("role", "start"), [("producer", "/deliveries"), ("consumer", "/holdings"), ("recorder", "/")])
def test_each_role_starts_at_its_own_work(site, visitor, role, start):
    answer = visitor(site, role).get("/", follow_redirects=True)

    assert (answer.status_code, answer.url.path) == (200, start)


def test_every_list_of_an_empty_archive_says_that_it_is_empty(site, visitor):
    admin = visitor(site, "admin")

    for address in ("/", "/deliveries", "/holdings", "/waiting", "/policy", "/orders", "/reports", "/subscriptions"):
        assert 'class="empty"' in admin.get(address).text, address


def test_the_language_is_the_browsers_until_one_is_chosen(site, visitor):
    browser = visitor(site)
    browser.headers["Accept-Language"] = "fr, en;q=0.5, nl-BE;q=0.8"
    assert "<h1>Aanmelden</h1>" in browser.get("/sign-in").text

    browser.get("/language/en")

    assert "<h1>Sign in</h1>" in browser.get("/sign-in").text


def test_the_provider_signs_in_only_the_browser_that_asked(site, visitor):
    browser, other = visitor(site), visitor(site)
    back = consent(browser.get("/sign-in/provider", params={"next": "/waiting"}).headers["location"], "ada")

    assert other.get("/sign-in/callback", params=back).status_code == 400
    other.get("/sign-in/provider")
    assert other.get("/sign-in/callback", params=back).status_code == 401
    answer = browser.get("/sign-in/callback", params=back, follow_redirects=True)

    assert (answer.status_code, answer.url.path) == (200, "/waiting") and "Ada" in answer.text
