"""What people come to the pages for, walked in Chromium."""

import csv
import io
import re
import zipfile

import pytest
from playwright.sync_api import expect

from tests.support.deliveries import read_tree

DROP = """([name, bytes]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    document.querySelector(".drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture(scope="module")
def letter(server):
    """The id of a stored file."""
    api = server.client("operator")
    stored = api.post("/api/deliveries", params={"name": "letter.txt", "wait": 300}, content=b"Dear archivist\n").json()
    return api.get(f"/api/objects/{stored['aips'][0]}").json()["files"][0]["id"]


def drag(tab, path):
    """As from the desktop, which is the only way in which a page gets a dropped folder."""
    devtools, box = tab.context.new_cdp_session(tab), tab.locator(".drop").bounding_box()
    dragged = {
        "x": box["x"] + 20,
        "y": box["y"] + 20,
        "data": {"items": [], "files": [str(path)], "dragOperationsMask": 1},
    }
    for kind in ("dragEnter", "dragOver", "drop"):
        devtools.send("Input.dispatchDragEvent", {"type": kind, **dragged})


def step(tab, name):
    return tab.locator(".flow li", has_text=name)


def test_the_link_that_the_first_serve_prints_signs_an_admin_in_once(server, open_tab):
    link = server.process.stdout.readline().split()[-1]
    first, second = open_tab(server), open_tab(server)

    first.goto(link)
    second.goto(link)

    expect(first.get_by_role("heading", name="The archive is empty")).to_be_visible()
    expect(first.get_by_role("link", name="Tokens")).to_be_visible()
    expect(second.get_by_role("alert")).to_contain_text("That link has been used")


def test_a_dragged_folder_is_watched_until_it_is_stored(new_server, open_tab, make_folder, tmp_path):
    server = new_server("--no-work")
    folder = make_folder({"a.txt": b"one\n", "sub/é & #.txt": b"two\n", "nothing.txt": b"", "empty": None}, "Letters")
    tab = open_tab(server, "producer")
    expect(tab.locator(".drop")).to_be_visible()

    drag(tab, folder)
    expect(tab.locator("#chosen")).to_contain_text("Files: 3")
    tab.get_by_role("button", name="Hand in").click()

    expect(tab.get_by_role("status")).to_contain_text("Submitted")
    expect(step(tab, "Ingestion")).to_contain_text("to come")
    tab.evaluate("window.neverReloaded = true")
    server.archive.run("work", "--until-idle")
    expect(tab.get_by_role("status")).to_contain_text("Stored")
    expect(step(tab, "Fixity check")).to_contain_text("3 passed")
    expect(step(tab, "Virus check")).to_contain_text("3 skipped")
    assert tab.evaluate("window.neverReloaded")
    server.archive.run("export", tab.url.rpartition("/")[2], "--as", "files", "-o", tmp_path / "out")
    assert read_tree(tmp_path / "out") == read_tree(folder)


def test_a_refusal_is_read_downloaded_and_decided_on(server, open_tab, make_bag):
    bag, packed = make_bag({"reel.txt": b"sound", "fine.txt": b"fine"}, wrong_checksum="reel.txt"), io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path in bag.rglob("*.txt"):
            archive.write(path, path.relative_to(bag))
    tab = open_tab(server, "operator")
    tab.get_by_role("link", name="Deliveries").click()
    expect(tab.locator(".drop")).to_be_visible()

    tab.evaluate(DROP, ["reels.zip", list(packed.getvalue())])
    tab.get_by_role("button", name="Hand in").click()

    expect(tab.get_by_role("status")).to_contain_text("1 problem stands in the way")
    expect(step(tab, "Fixity check")).to_contain_text("1 failed")
    _, path, cause, remedy = tab.locator(".problems tr", has_text="fixity.mismatch").locator("td").all_inner_texts()
    assert path == "data/reel.txt" and "256" in cause and remedy
    with tab.expect_download() as download:
        tab.get_by_role("link", name="CSV").click()
    first = next(csv.DictReader(download.value.path().read_text().splitlines()))
    assert (first["path"], first["remedy"], first["rule"]) == (path, remedy, "fixity.mismatch")

    tab.get_by_label("Reason").fill("The producer sends it again.")
    tab.get_by_role("button", name="Discard for good").click()
    expect(tab.get_by_role("status")).to_contain_text("Discarded")


def test_an_upload_that_broke_off_goes_on(server, open_tab):
    tab = open_tab(server, "operator")
    tab.goto("/deliveries")
    tab.locator("[name=files]").set_input_files(
        [{"name": name, "mimeType": "text/plain", "buffer": b"words\n"} for name in ("one.txt", "two.txt")]
    )
    tab.get_by_label("Name").fill("Loose leaves")
    tab.route(re.compile(r"path=two\.txt"), lambda route: route.abort(), times=1)

    tab.get_by_role("button", name="Hand in").click()
    expect(tab.get_by_role("alert")).to_contain_text("The connection was lost")
    tab.get_by_role("button", name="Hand in").click()

    expect(tab.get_by_role("status")).to_contain_text("Stored")
    expect(tab.locator(".facts")).to_contain_text("2 · 12")


def test_an_object_is_moved_back_in_time_and_its_bundle_verifies(server, letter, open_tab, tmp_path):
    tab = open_tab(server, "auditor")
    tab.get_by_role("link", name="Holdings").click()
    tab.get_by_role("searchbox").fill("lett")
    tab.keyboard.press("Enter")
    tab.locator(f'a[href="/id/{letter}"]').click()
    tab.get_by_role("link", name="Its life").click()
    values = tab.locator('[data-part="then"]')
    expect(values).to_contain_text("x-fmt/111")
    expect(tab.get_by_role("button", name="One event earlier")).to_be_visible()

    tab.get_by_role("slider").press("Home")
    expect(tab.locator('[data-part="moment"]')).to_contain_text("Event 1 of")
    expect(values).not_to_contain_text("x-fmt/111")
    expect(values).to_contain_text("It did not exist yet.")
    tab.get_by_role("link", name="Format identification").click()
    expect(tab.locator(".changed", has_text="PUID")).to_contain_text(re.compile(r"new\s+x-fmt/111"))
    expect(tab.locator(".changed", has_text="Path")).to_have_count(0)

    with tab.expect_download() as download:
        tab.get_by_role("button", name="Download the audit bundle").click()
    download.value.save_as(tmp_path / "bundle.zip")
    tab.reload()
    expect(tab.locator('[data-part="proof"]')).to_contain_text("This event is in the checkpoint")
    server.archive.run("verify", tmp_path / "bundle.zip", "--key", tab.locator('[data-part="proof"] code').inner_text())


def test_a_policy_is_changed_previewed_and_run(server, letter, open_tab):
    api, tab = server.client("auditor"), open_tab(server, "operator")
    tab.get_by_role("link", name="Policy").click()
    editor = tab.get_by_label("The policy, in TOML")
    text = editor.input_value()

    editor.fill(text.replace('["sha512"]', '["sha512", "md6"]'))
    tab.get_by_role("button", name="Preview").click()
    expect(tab.get_by_role("alert")).to_contain_text("md6")
    editor.fill(editor.input_value().replace("md6", "md5"))
    tab.get_by_role("button", name="Preview").click()

    expect(tab.locator("ins")).to_have_text("md5")
    expect(tab.locator("tr", has_text="letter.txt")).to_contain_text("md5")
    assert "md5" not in api.get(f"/api/objects/{letter}").json()["digests"]
    tab.get_by_label("Reason").fill("A partner asks for MD5.")
    tab.get_by_role("button", name="Adopt and start the run").click()

    expect(tab.get_by_role("status")).to_contain_text("Finished")
    tab.locator("tr", has_text="letter.txt").get_by_role("link").click()
    expect(tab.locator("main")).to_contain_text(api.get(f"/api/objects/{letter}").json()["digests"]["md5"])
    expect(tab.get_by_role("link", name="Version 2")).to_be_visible()
