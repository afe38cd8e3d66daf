"""An archive in which every page has something to show."""

import shutil

from events.details.structure import Rights
from events.model import person
from events.terms.policy import default_policy_text
from projections import objects
from projections.states import AipState, FileState
from services.operations.access import orders
from services.operations.identity.callers import Caller, Role
from services.operations.keeping import retention, revisions, sealing
from services.operations.reprocessing import plans, runs
from services.operations.reprocessing.selection import Selection
from services.operations.terms import policy
from tests.support.archive import TESTER
from tests.support.deliveries import DEMO, write_tree

MARKUP = "<img src=x onerror=alert(1)><b id=injected>"
SCRIPT = b"<script>localStorage.setItem('ran', 'yes')</script>"
RADIO = """
name = "radio"
producer = "Harbour Radio"
access_copies = true
rights = [{ grant = "allow", acts = ["download"], citation = "Deed of gift, 2024" }]
quality = { black_seconds = 0.5, silence_seconds = 0.5 }
"""
DESCRIPTION = """path,title,creator,date,description
.,"Evening programme, 12 May 1987",Harbour Radio,1987-05-12,"The opening titles, the chime and a still, with a letter."
"""
READER = Caller("R. Reader", Role.CONSUMER)


def _radio(folder):
    from tests.support.recordings import ffmpeg  # Later, so that pytest is the first to import that plugin.

    shutil.copytree(DEMO, folder, ignore=shutil.ignore_patterns("*.mp4"))
    dropout = "-vf drawbox=c=black:t=fill:enable='between(t,1,1.7)' -preset ultrafast"
    ffmpeg(f"-i {{}} {dropout}", DEMO / "programme/opening-titles.mp4", folder / "programme/opening-titles.mp4")
    return write_tree(folder, {"metadata.csv": DESCRIPTION.encode()})


async def furnish(archive):
    """Gives the ids of what it made: deliveries, AIPs, orders and a run by a word, and files by their names."""
    ids, folder = {}, archive.folder / "deliveries"
    hostile = {
        f"{MARKUP}.txt": b"plain words\n",
        "page.html": b"<!doctype html><html><body>" + SCRIPT + b"</body></html>",
        "drawing.svg": b'<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg">' + SCRIPT + b"</svg>",
        "metadata.csv": f"path,title,{MARKUP}\n.,{MARKUP},{MARKUP}\n".encode(),
    }
    listed = "".join(f"{'0' * 32}  {name}\n" for name in ("minutes.txt", f"{MARKUP}.pdf", *map(str, range(55))))
    refused = {"minutes.txt": b"minutes\n", "checksums.md5": listed.encode()}
    async with archive.running() as ledger:

        async def take(word, path, agreement="default"):
            result = await ledger.ingest(path, agreement)
            ids.update({word: result.delivery, f"{word} aip": next(iter(result.aips), None)})
            for file in await objects.of_delivery(ledger.db, FileState, result.delivery):
                if file.role == "original":
                    ids[file.path.rpartition("/")[2]] = file.id
            return await objects.get(ledger.db, AipState, result.aips[0]) if result.aips else None

        radio = await take("radio", _radio(folder / "Harbour Radio 1987"), await ledger.agree(RADIO))
        await take("hostile", write_tree(folder / MARKUP, hostile))
        await take("refused", write_tree(folder / "Council minutes", refused))
        licensed = await take("licensed", write_tree(folder / "Interviews", {"interview.txt": b"an interview\n"}))
        gone = await take("gone", write_tree(folder / "Car park tickets", {"tickets.txt": b"tickets\n"}))
        ids["radio entity"] = radio.entity

        terms = Rights("license", ("download",), "conditional", citation="Consent form")
        await revisions.change_rights(ledger, licensed, TESTER, "Consent was given.", added=[terms])
        for word, id in (("ready order", ids["letter.pdf"]), ("waiting order", licensed.id)):
            ids[word] = (await orders.place(ledger, READER, orders.Wish([id], purpose="A local history"))).id
            await orders.wait(ledger, READER, ids[word])
        for aip in (gone, licensed):
            await retention.request(ledger, aip, TESTER, "It has no lasting value.", early=True)
        await retention.decide(ledger, gone, person("B. Second"), "Agreed.", approved=True)

        text = default_policy_text().replace('["sha512"]', '["sha512", "sha256"]')
        await policy.set_policy(ledger, text, "the policy", TESTER, "Partners ask for SHA-256.")
        run = await plans.open_run(ledger, await plans.plan(ledger, Selection()), TESTER)
        ids["run"] = (await runs.wait(ledger, run.id)).id
        await ledger.settle()
        await sealing.seal(ledger)
    return ids


def addresses(ids):
    """Every page that a GET gives an admin, in each of its forms."""
    named = ("radio", "refused", "radio aip", "opening-titles.mp4", "chime.wav", "still.png", "hostile aip", "gone aip")
    return [
        *("/", "/deliveries", "/holdings", "/holdings?q=programme", "/holdings?q=absent", "/policy", "/waiting"),
        *(f"/id/{ids[word]}" for word in named),
        *(f"/life/{ids['opening-titles.mp4']}?at=7", f"/life/{ids['radio aip']}", f"/life/{ids['refused']}"),
        *(f"/runs/{ids['run']}", "/orders", f"/orders/new?object={ids['opening-titles.mp4']}"),
        *(f"/orders/{ids['ready order']}", f"/orders/{ids['waiting order']}", "/reports", "/reports?since="),
        *("/tokens", "/subscriptions", "/subscriptions/catalogue", "/sign-in", "/nowhere"),
    ]
