"""The system's Chromium, kept on loopback, and clients that ask for pages as a browser does."""

import shutil

import httpx
import pytest

from tests.support.archive import PATIENCE_SECONDS

WIDE, NARROW = {"width": 1360, "height": 900}, {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def chromium():
    """Playwright runs an event loop while it lasts, so a module that uses this has no async tests."""
    from playwright.sync_api import expect, sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not installed")
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=program, args=[only_loopback, "--no-proxy-server"])


@pytest.fixture
def open_tab(chromium):
    """Gives a tab that is signed in with a role. A script error or a breach of the security policy fails the test."""
    contexts, faults = [], []

    def open_(server, role=None, name=None, **options):
        contexts.append(chromium.new_context(**{"base_url": server.url, "viewport": WIDE, "locale": "en-GB"} | options))
        tab = contexts[-1].new_page()
        tab.set_default_timeout(120_000)
        tab.on("pageerror", lambda error: faults.append(error.message))
        tab.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        if role:
            tab.goto("/sign-in")
            tab.locator("[name=token]").fill(server.token(role, name))
            with tab.expect_navigation():
                tab.keyboard.press("Enter")
        return tab

    yield open_
    for context in contexts:
        context.close()
    assert not faults


@pytest.fixture
def visitor():
    """Gives an httpx client with a browser's headers, and with a session if it has a role."""
    clients = []

    def visit(server, role=None, name=None, **options):
        headers = {"Accept": "text/html", "Sec-Fetch-Site": "same-origin"}
        clients.append(httpx.Client(base_url=server.url, headers=headers, timeout=PATIENCE_SECONDS, trust_env=False))
        if role:
            assert clients[-1].post("/sign-in", data={"token": server.token(role, name, **options)}).status_code == 303
        return clients[-1]

    yield visit
    for client in clients:
        client.close()
