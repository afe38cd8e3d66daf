"""Make the DIP for a granted order, and the events that tell how."""

import asyncio
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from events import spool
from events.codec import decode, encode, in_parts
from events.details.access import DipComposed, DipCopied, DipFile, Disseminated, Fetched
from events.errors import EnvironmentFault, Refused, WrongUsage
from events.ids import urn
from events.model import KRONIEK, Agent, Detail, Event, Link
from events.vocabulary import Category, Outcome, Step
from projections import history, objects
from projections.orders import Order
from projections.states import DeliveryState, FileState, RepresentationState
from services.media.convert.migrate import Migration, migrate
from services.media.convert.targets import TARGETS
from services.packages import dip, premis
from services.packages.aip_layout import logical_path
from services.packages.bagit_writer import listable
from services.packages.writing.holding import Holding
from services.packages.writing.outgoing import Outgoing, Places, own_paths, stored
from services.storage import durable
from services.storage.digests import chunks_of, digest_file
from services.storage.quarantine import safe_name
from services.workflow.context import Context
from services.workflow.conversion import EFFORT
from services.workflow.effort import decoding_effort
from services.workflow.placement import copies_of
from services.workflow.rights import Lineages, Ruling, day_of
from services.workflow.selection import Selection, closed_context
from services.workflow.stored import StoredFiles
from services.workflow.tools import Job, ToolFailure

ZIP_NAME = "dip.zip"
# The archive's own deliberations are no part of a file's provenance.
_INTERNAL = {Step.LEGAL_HOLD, Step.DISPOSAL_REQUEST, Step.DISPOSAL_DECISION, Step.NOTIFICATION, Step.AIP_COMPOSITION}


def convert(
    source: Path, made: Path, target: str, start: str, end: str, longest: float | None
) -> tuple[Migration, str, str]:
    """Runs in a worker. Gives the outcome, with the time codes that a fragment was cut at."""
    if not start:
        return migrate(source, made, target), "", ""
    from services.media.convert.fragment import cut_fragment, locate

    try:
        span, _, _ = locate(source, start, end)
        if longest is not None and span.end - span.start > longest + 1e-6:
            return Migration("failed", f"the order agreement gives at most {longest:g} seconds"), "", ""
        fragment = cut_fragment(source, made, start, end, target)
    except WrongUsage as fault:
        return Migration("failed", str(fault)), "", ""
    return fragment.migration, fragment.start, fragment.end


def _listing_digest(digests: dict[str, str]) -> str:
    return hashlib.sha512("".join(sorted(f"{one} {path}\n" for path, one in digests.items())).encode()).hexdigest()


@dataclass
class DipMaking:
    """All work is done in `folder`, the DIP's place on the shelf, where a disposal finds it."""

    context: Context
    order: Order
    cause: Event
    ruling: Ruling
    selection: Selection
    folder: Path

    async def make(self) -> list[Event]:
        """Raises Refused if no sound DIP can be made."""
        events = await (self._whole() if self.selection.form == "aip" else self._part())
        digests = await asyncio.to_thread(digest_file, self.folder / ZIP_NAME, ["sha512"])
        expires = datetime.now(UTC) + timedelta(days=self.selection.terms.days)
        detail = Disseminated(digests.size, digests.hex()["sha512"], expires.isoformat())
        return [*events, self._event(Step.DISSEMINATION, detail, self.ruling.reason)]

    def _event(
        self,
        step: Step,
        detail: Detail,
        note: str,
        part: int = 0,
        sources: Sequence[str] = (),
        tools: Sequence[Agent] = (),
    ) -> Event:
        links = [self.cause.subject, *(Link(id, Category.FILE) for id in sources)] if sources else self.cause.objects
        agents = [*tools, KRONIEK, self.order.by]
        return self.cause.answer(
            step, Outcome.SUCCESS, objects=links, part=part, note=note, agents=agents, detail=detail
        )

    async def _whole(self) -> list[Event]:
        (aip,) = self.selection.aips
        left_out = await closed_context(self.context.db, self.order, self.selection, day_of(self.cause.time))
        files = [file for file in self.selection.files if file not in left_out]
        version, places = aip.versions[aip.version - 1], Places()
        listed = [
            *(DipFile(places.take(listable(one.path)), one.size, one.sha512, aip.id) for one in version.documents),
            *(DipFile(places.take(listable(logical_path(f))), f.size, f.digests["sha512"], f.id) for f in files),
        ]
        copies = copies_of(aip, self.context.locations)

        def chunks(file: DipFile) -> Iterator[bytes]:
            with copies.open(file.sha512) as source:
                yield from chunks_of(source)

        holding = await self._holding(files)
        await asyncio.to_thread(self._pack, holding, listed, (Outgoing(file.path, chunks(file)) for file in listed))
        found = await asyncio.to_thread(dip.payload_digests, self.folder / ZIP_NAME, self.order.id)
        if found != {file.path: file.sha512 for file in listed}:
            raise EnvironmentFault(f"DIP {self.order.id} did not read back as written. Check the disk it is on.")
        copied = partial(DipCopied, aip.version, len(listed), sum(file.size for file in listed))
        without = f", without {len(left_out):,} metadata files that also describe closed records" if left_out else ""
        digest = _listing_digest(found)
        return [
            self._event(Step.REPLICATION, copied(), f"Version {aip.version} was copied into a DIP{without}."),
            self._event(Step.MESSAGE_DIGEST_CALCULATION, copied(digest), "Each file was read back from the DIP."),
            self._event(Step.FIXITY_CHECK, copied(digest), "Each file has the SHA-512 that the ledger recorded."),
        ]

    async def _part(self) -> list[Event]:
        holding = await self._holding(self.selection.files)
        paths, places = own_paths(holding), Places()
        listed, payload, tools, notes = [], [], list[Agent](), list[str]()
        for file in self.selection.files:
            if not self.selection.target:
                path = places.take(listable(paths[file.id]))
                listed.append(DipFile(path, file.size, file.digests["sha512"], file.id))
                payload.append(stored(holding, file, path))
                continue
            extension = TARGETS[self.selection.target].extension
            path, made = (
                places.take(listable(f"{paths[file.id]}.{extension}")),
                self.folder / f"{file.id}-made.{extension}",
            )
            migration, start, end = await self._convert(file, made)
            digests = await asyncio.to_thread(digest_file, made, ["sha512"])
            listed.append(
                DipFile(path, digests.size, digests.hex()["sha512"], file.id, self.selection.target, start, end)
            )
            payload.append(dip.streamed(path, made))
            tools += migration.tools
            notes += [f"From {start} up to {end}."] if start else []
            notes += [f"Left out: {part}." for part in migration.left_out]
        how = f"Converted to {TARGETS[self.selection.target].title}." if self.selection.target else "Copied."
        note = " ".join([how, *list(dict.fromkeys(notes))[:20]])
        events = [
            self._event(
                Step.CREATION, DipComposed(part), note, number, [f.source for f in part], list(dict.fromkeys(tools))
            )
            for number, part in enumerate(in_parts(listed))
        ]
        with (self.folder / "events").open("ab") as sink:
            for event in events:
                spool.add(sink, encode(event))
        await asyncio.to_thread(self._pack, holding, listed, payload)
        return events

    async def _convert(self, file: FileState, made: Path) -> tuple[Migration, str, str]:
        source, request = self.folder / safe_name(file.id, file.path), self.order.request
        await asyncio.to_thread((await StoredFiles.of(self.context, [file])).copy, file, source)
        longest = self.selection.terms.longest_fragment_seconds
        arguments = (source, made, self.selection.target, request.start, request.end, longest)
        (result,) = await self.context.tools.map([Job(convert, arguments, file.size, EFFORT * decoding_effort(file))])
        source.unlink()
        if isinstance(result, ToolFailure):
            raise Refused(f"{file.path} was not converted: the tool {result.reason}. Ask for the file as it is.")
        if result[0].status != "proved":
            raise Refused(f"{file.path} was not converted: {result[0].reason.rstrip('.')}.")
        return result

    async def _holding(self, files: Sequence[FileState]) -> Holding:
        """The files with all that they were made from, and their history without other people's orders."""
        db, known = self.context.db, {file.id: file for file in files}
        while wanted := {file.source for file in known.values() if file.source} - known.keys():
            known |= await objects.load_as(db, FileState, wanted)
        entities = (await Lineages.of(db, self.selection.entities)).entities
        forms = await objects.load_as(db, RepresentationState, {file.representation or "" for file in known.values()})
        around = [(aip.id, 0) for aip in self.selection.aips]
        scope = history.Scope(self.order.delivery, {self.order.id, *known, *entities, *forms}, around=around)
        with (self.folder / "events").open("wb") as file:
            async for _, message in history.messages(db, scope):
                if self._belongs(decode(message)):
                    spool.add(file, message)
        return Holding(
            self.order.id,
            self.selection.aips[0].title,
            self.cause.time,
            await objects.get(db, DeliveryState, self.order.delivery),
            self.selection.aips[0] if len(self.selection.aips) == 1 else None,
            sorted(entities.values(), key=lambda entity: (entity.created, entity.path, entity.id)),
            list(forms.values()),
            sorted(known.values(), key=lambda file: (file.path, file.id)),
            (),
            (await StoredFiles.of(self.context, files)).open,
            spool.Spool(self.folder / "events"),
        )

    def _belongs(self, event: Event) -> bool:
        others = any(link.category == Category.DIP and link.id != self.order.id for link in event.objects)
        return not (others or event.step in _INTERNAL or isinstance(event.detail, Fetched))

    def _pack(self, holding: Holding, listed: Sequence[DipFile], payload: Iterable[Outgoing]) -> None:
        order = self.order
        with (self.folder / "premis.xml").open("wb") as file:
            premis.write(holding, file)
        rights = {
            "order": urn(order.id),
            "granted_to": order.by.name,
            "use": order.request.use,
            "purpose": order.purpose,
            "day": day_of(self.cause.time),
            "order_agreement": self.selection.terms.name,
            "licence": order.licence,
            "statements": self.ruling.statements,
        }
        info = {
            "Bagging-Date": day_of(self.cause.time).isoformat(),
            "External-Identifier": urn(order.id),
            "External-Description": holding.title if holding.aip else "",
        }
        tags = dip.descriptions(holding, listed, rights, self.folder / "premis.xml")
        with durable.writing(self.folder / ZIP_NAME) as sink:
            dip.write(sink, order.id, payload, info, tags)


def keep(folder: Path, events: Sequence[Event]) -> None:
    """Leave only the zip and the events that describe it. A second attempt takes these, as its own would differ."""
    for leftover in folder.iterdir():
        if leftover.name != ZIP_NAME:
            leftover.unlink()
    with durable.writing(folder / "answers") as file:
        for event in events:
            spool.add(file, encode(event))


def kept(folder: Path) -> list[Event]:
    return list(spool.Spool(folder / "answers")()) if (folder / "answers").exists() else []
