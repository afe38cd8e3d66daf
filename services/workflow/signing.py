"""The ledger's signing key: made on first use, named in the log, and handed over to its successor."""

import asyncio
import secrets
from pathlib import Path

from msgspec import Struct

from events import notes
from events.details.seals import STREAM, KeyAdopted
from events.errors import EnvironmentFault, Refused, WrongUsage
from events.ids import derived_id
from events.log import Message
from events.model import KRONIEK, Agent, originate
from events.notes import PrivateKey, PublicKey
from events.vocabulary import Outcome, Step
from projections import seals
from services.evidence.bundle import handover_text
from services.storage.keyring import Keyring
from services.workflow.context import Context

NAME_LIMIT = 200


class SealingSettings(Struct, frozen=True):
    """`keys` is the key folder, `name` the first part of a new tree's origin, `authority` a time-stamping URL."""

    keys: str = ""
    name: str = "kroniek"
    authority: str = ""
    authority_certificate: str = ""

    def key_folder(self, home: Path) -> Path:
        return Path(self.keys).expanduser() if self.keys else home / "keys"


class Signing:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.settings = context.settings.section("sealing", SealingSettings)
        self.keyring = Keyring(self.settings.key_folder(context.settings.home), context.locations)

    async def public(self) -> PublicKey:
        """The current key. The first call makes one."""
        if not await seals.keys(self._context.db):
            await self._adopt(1, PrivateKey.generate(self._new_origin()), None, KRONIEK, "first use")
        keys = await seals.keys(self._context.db)
        if not keys:
            raise EnvironmentFault("The log's first key event cannot be used. Run `kroniek verify`.")
        return PublicKey.parse(keys[-1].key)

    async def private(self) -> PrivateKey:
        public = await self.public()
        key = self.keyring.private(public)
        if key is None:
            await self._context.projector.catch_up()
            if await self.public() != public:
                return await self.private()
            raise EnvironmentFault(
                f"The signing key {public.label} is not in {self.keyring.folder}. Restore that folder from its "
                "backup, or if the key is gone for good, run `kroniek key rotate --lost`."
            )
        return key

    async def rotate(self, author: Agent, reason: str, *, lost: bool = False, new_tree: bool = False) -> PublicKey:
        """Go on under a new key, and destroy the old one. With `new_tree`, all events are sealed anew."""
        await self._context.projector.catch_up()
        current = await self.public()
        old = self.keyring.private(current) if lost else await self.private()
        new = PrivateKey.generate(self._new_origin() if new_tree else current.name)
        number = [adopted.key for adopted in await seals.keys(self._context.db)].index(str(current)) + 2
        if not await self._adopt(number, new, old, author, reason):
            raise Refused("Someone else changed the key at the same moment. `kroniek key history` shows who.")
        self.keyring.destroy(current)
        return new.public

    def _new_origin(self) -> str:
        name = self.settings.name
        if not notes.NAME.fullmatch(name) or len(name) > NAME_LIMIT:
            raise WrongUsage(f"KRONIEK_SEALING_NAME must be up to {NAME_LIMIT} characters, with no space or plus.")
        return f"{name}/{secrets.token_hex(8)}"

    async def _adopt(self, number: int, key: PrivateKey, old: PrivateKey | None, author: Agent, reason: str) -> bool:
        """Of several who offer a key under one number, the first in the log wins."""
        await asyncio.to_thread(self.keyring.add, key)
        handover = notes.sign(handover_text(key.public), *([old, key] if old else [key]))
        event = originate(
            Step.KEY_ROTATION,
            STREAM,
            Outcome.SUCCESS if number == 1 or (old and old.name == key.name) else Outcome.WARNING,
            id=derived_id("key", str(number)),
            note=reason,
            agents=[author],
            detail=KeyAdopted(str(key.public), handover),
        )
        await self._context.log.append([Message.of(event)])
        await self._context.projector.catch_up()
        won = any(adopted.key == str(key.public) for adopted in await seals.keys(self._context.db))
        if not won:
            self.keyring.destroy(key.public)
        return won
