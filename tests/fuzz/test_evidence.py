"""Damaged notes, bundles and log files: nothing that was changed is believed, and nothing raises unawares."""

import asyncio
import hashlib
import json
import zipfile
from contextlib import suppress

import msgspec
import pytest

from events import codec, notes
from events.errors import WrongUsage
from events.notes import BadNote, Checkpoint, PrivateKey, PublicKey
from services.evidence import bundle, opening
from services.evidence.verifier import verify_bundle
from services.operations import audit
from services.operations.finding import lookup
from services.operations.keeping import sealing
from services.storage import segments
from services.workflow.signing import Signing
from tests.support.deliveries import write_tree
from tests.support.evidence import remarks
from tests.support.mutation import damaged, fuzz, in_bytes, in_json, in_text
from tests.support.specimens import zipped

KEY = PrivateKey("archive.example/log", bytes(range(32)))
TEXT = Checkpoint(KEY.name, 12, bytes(32)).text
MESSAGES = [codec.encode(event) for event in remarks(2 * segments.EVENTS_PER_BLOCK + 1)]


def test_a_damaged_note_opens_only_to_the_text_that_was_signed():
    sound = notes.sign(TEXT, KEY, PrivateKey("witness.example", bytes(32))).encode()

    def attempt(chance):
        note = damaged(chance, sound, in_text).decode(errors="replace")
        with suppress(BadNote):
            Checkpoint.of(note)
        with suppress(BadNote):
            assert KEY.public.open(note) == TEXT
        with suppress(BadNote):
            assert (
                PublicKey.parse(damaged(chance, str(KEY.public).encode(), in_text).decode(errors="replace"))
                == KEY.public
            )
        with suppress(BadNote):
            assert PrivateKey.parse(damaged(chance, KEY.reveal().encode(), in_text).decode(errors="replace")) == KEY

    fuzz(80, attempt)


def test_a_damaged_log_file_gives_only_events_that_were_written():
    schema = json.loads(codec.schema_files()[codec.newest_schema_id()].read_text())
    bodies = [message[5:] for message in MESSAGES]
    sound = segments.pack(codec.newest_schema_id(), schema, bodies, "cursor")
    key, start = segments.key_for(1, sound), sound.index(b"kroniek.contents")

    def attempt(chance):
        at = chance.choice([0, start, sound.index(sound[-16:])])
        content = sound[:at] + damaged(chance, sound[at:], in_bytes, in_bytes, in_text)
        segment = segments.unpack(key, content)

        assert set(segment.bodies) <= set(bodies)
        assert segment.intact == (content == sound) == bool(segments.cursor_of(key, content))

    fuzz(80, attempt)


def test_a_damaged_message_is_an_event_or_is_called_unreadable():
    def attempt(chance):
        with suppress(codec.UnreadableMessage):
            codec.to_json(codec.decode(damaged(chance, chance.choice(MESSAGES), in_bytes)))

    fuzz(100, attempt)


@pytest.fixture(scope="module")
def made(new_archive):
    """A bundle, and the archive's key."""
    archive = new_archive()

    async def make():
        async with archive.running() as ledger:
            await ledger.ingest(write_tree(archive.folder / "post", {"letter.txt": b"Dear sir\n"}))
            await sealing.seal(ledger)
            await ledger.record(remarks(2))
            await audit.write_bundle(ledger, await lookup.find(ledger, "letter.txt"), archive.folder / "bundle.zip")
            return archive.folder / "bundle.zip", await Signing(ledger).private()

    return asyncio.run(make())


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_damaged_bundle_verifies_only_if_all_its_members_are_whole(made, tmp_path):
    (source, key), path = made, tmp_path / "bundle.zip"

    def attempt(chance):
        path.write_bytes(damaged(chance, source.read_bytes(), in_bytes))
        assert not verify_bundle(path, key.public).valid or members(path) == members(source)
        with suppress(WrongUsage):
            assert opening.read_checkpoint(path) == opening.read_checkpoint(source)

    fuzz(50, attempt)


def test_a_bundle_that_was_signed_after_the_damage_gets_a_verdict(made, tmp_path):
    """The archive holds the key, and the auditor need not trust the archive."""
    (source, key), path = made, tmp_path / "bundle.zip"
    sound = members(source)

    def in_a_line(chance, data):
        lines = data.splitlines() or [b""]
        lines[at] = in_json(chance, lines[at := chance.randrange(len(lines))])
        return b"\n".join(lines) + b"\n"

    def attempt(chance):
        name = chance.choice([bundle.EVENTS, bundle.TERMS, bundle.EARLIER, bundle.CHECKPOINT, bundle.MANIFEST])
        manifest, changed = json.loads(sound[bundle.MANIFEST]), {}
        if name != bundle.MANIFEST:
            changed[name] = data = damaged(chance, sound[name], in_a_line, in_a_line, in_text)
            manifest["members"][name] = {"size": len(data), "sha256": hashlib.sha256(data).hexdigest()}
        listed = json.dumps(manifest).encode()
        changed[bundle.MANIFEST] = listed = listed if changed else damaged(chance, listed, in_json)
        path.write_bytes(zipped(sound, changed | {bundle.SIGNATURE: notes.sign(bundle.signed_text(listed), key)}))

        verdict = verify_bundle(path, key.public, kept=opening.read_checkpoint(source))

        assert verdict.valid == (not verdict.problems)
        assert not verdict.valid or verdict.events == json.loads(sound[bundle.MANIFEST])["events"]
        msgspec.json.encode(verdict)

    fuzz(50, attempt)
