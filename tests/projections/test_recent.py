"""A projector remembers the states that it wrote, and must never act on one that is out of date."""

import pytest

from events.details.aips import IdentifierAssigned
from events.details.intake import Received
from events.log import Message
from events.model import Link, originate
from events.vocabulary import Category, Step
from projections import objects, projector
from projections.contract import Projection
from services.runtime.ledger import open_ledger


def about_the_file(step, detail=None):
    return Message.of(originate(step, "d", delivery="d", objects=[Link("f", Category.FILE)], detail=detail))


RECEIVED = about_the_file(Step.TRANSFER, Received("a.txt", 1, {"sha512": "00"}, None, 0, None))


async def test_what_another_process_applied_meanwhile_is_not_overwritten(archive):
    async with open_ledger(archive.settings) as one, open_ledger(archive.settings) as other:
        for ledger, message in (
            (one, RECEIVED),
            (other, about_the_file(Step.IDENTIFIER_ASSIGNMENT, IdentifierAssigned("ark:1"))),
            (one, about_the_file(Step.VIRUS_CHECK)),
        ):
            await ledger.log.append([message])
            await ledger.projector.catch_up()

        file = (await objects.load(one.db, ["f"]))["f"]
        assert (file.path, file.identifier, list(file.checks)) == ("a.txt", "ark:1", [Step.VIRUS_CHECK])
        assert await one.projector.recent.load(one.db, ["f"]) == {"f": file}


async def test_a_page_that_was_rolled_back_is_not_folded_twice(archive, monkeypatch):
    async def fail(_db, _entries):
        raise OSError("the connection broke")

    async with open_ledger(archive.settings) as ledger:
        await ledger.log.append([RECEIVED])
        with monkeypatch.context() as patch, pytest.raises(OSError):
            patch.setattr(projector, "all_projections", lambda: [Projection(fail)])
            await ledger.projector.catch_up()
        await ledger.projector.catch_up()

        assert len((await objects.load(ledger.db, ["f"]))["f"].due) == 1
