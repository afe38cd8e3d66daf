"""Notices to producers and alarms to operators, through a real SMTP server and a real endpoint."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from aiosmtpd.smtp import AuthResult
from standardwebhooks import Webhook

from events.details.custody import CopyChecked
from events.errors import WrongUsage
from events.ids import new_id
from events.model import Link, originate
from events.terms.recipients import recipient
from events.vocabulary import Category, Outcome, Step
from projections import trail
from services.operations import webhooks
from services.operations.keeping import fixity, recovery
from services.processors.alarm import Alarm
from services.processors.notification import Notification
from services.runtime import clock, runners, stalls
from services.runtime.ledger import open_ledger
from services.workflow.outbox import alarms, mail
from services.workflow.outbox.letters import Letter
from services.workflow.preserved_log import preserve
from tests.support.archive import TESTER
from tests.support.clamd import MARKER
from tests.support.endpoints import LOOPBACK_ONLY

DESK, OPERATOR = "desk@producer.test", "operator@archive.test"
NOTE = {"note.txt": b"A note.\n"}


def agreement(*recipients):
    return f'name = "told"\nnotify = {json.dumps(recipients)}\n'


def text_of(message):
    return message.get_body().get_content()


async def notifications(ledger):
    await ledger.projector.catch_up()
    query = "SELECT id FROM trail WHERE step = 'notification' ORDER BY stream, number"
    return [(await trail.find(ledger.db, id)).event for (id,) in await ledger.db.fetch(query)]


async def strike(ledger, *kinds):
    """Tick as if every retry were due."""
    await ledger.db.execute("UPDATE runtime.outbox SET due = now()")
    for kind in (*kinds, Notification):
        assert await clock.tick(ledger, kind(ledger))


async def test_all_are_told_once_also_after_reset_offsets_and_a_recovery(
    archive, new_archive, new_mailbox, new_endpoint, make_folder, make_bag, clamd
):
    mailbox, endpoint = new_mailbox(), new_endpoint()
    settings = {**LOOPBACK_ONLY, **mailbox.settings, "alarm_to": OPERATOR, "alarm_quiet_minutes": 0}
    clamd.start()
    archive.configure(**settings, clamd=clamd.address, ark_naan="99999")
    async with archive.running() as ledger:
        hook = await webhooks.add(ledger, "producer", endpoint.url, "an admin", None)
        await ledger.agree(agreement(DESK, "webhook:producer"))
        stored = await ledger.ingest(make_folder(NOTE), "told")
        refused = await ledger.ingest(make_bag(NOTE, wrong_checksum="note.txt"), "told")
        infected = await ledger.ingest(make_folder({"bad.txt": MARKER}, "infected"))
        next((archive.home / "storage").rglob("note.txt")).unlink()
        await fixity.check(ledger, None, TESTER)
        await ledger.settle()
        await preserve(ledger)
        recorded = await notifications(ledger)

    told = mailbox.to(DESK)
    assert [one["Subject"] for one in told] == [
        "Received: delivery",
        "Stored: delivery",
        "Received: bag",
        "Refused: bag",
    ]
    assert f"urn:uuid:{stored.aips[0]}  ark:99999/" in text_of(told[1])
    assert all(one.path in text_of(told[3]) and one.rule in text_of(told[3]) for one in refused.problems)
    posted = [Webhook(hook.secret).verify(call.body, call.headers) for call in endpoint.calls]
    assert [one["type"].split(".")[-1] for one in posted] == ["received", "stored", "received", "refused"]
    assert posted[1]["data"]["aips"][0]["id"] == stored.aips[0]
    assert "fixity.mismatch" in [one["rule"] for one in posted[3]["data"]["problems"]]
    infection, damage = mailbox.to(OPERATOR)
    assert infected.delivery in text_of(infection) and stored.aips[0] in text_of(damage)
    sent = [one["Message-ID"][1:37] for one in mailbox.mails] + endpoint.ids
    assert sorted(event.id for event in recorded) == sorted(sent)
    assert {(event.outcome, bool(event.cause)) for event in recorded} == {("success", True)}
    assert {event.stream for event in recorded} == {stored.delivery, refused.delivery, "alarms"}

    archive.sql("TRUNCATE runtime.positions, runtime.outbox")
    recovered = new_archive(**settings | {"alarm_to": f"{OPERATOR},other@archive.test"})
    for one in (archive, recovered):
        if one is recovered:
            await recovery.recover(one.settings, ledger.locations[0].address)
        async with open_ledger(one.settings) as again:
            await runners.work_until_idle(again, ["notification"])
            assert await notifications(again) == recorded
            assert not await again.db.fetch("SELECT FROM runtime.outbox")
    assert len(mailbox.mails) + len(endpoint.calls) == len(sent)


async def test_a_notice_waits_in_order_for_a_server_that_is_away_and_a_refusal_is_recorded(
    archive, new_mailbox, make_folder
):
    mailbox = new_mailbox()
    mailbox.refusals = {DESK: "451 Try later", "gone@producer.test": "550 No such mailbox"}
    archive.configure(**mailbox.settings, alarm_to=OPERATOR, outbox_retry_seconds=3000)
    async with archive.running() as ledger:
        await ledger.agree(agreement(DESK, "gone@producer.test", "webhook:absent"))
        assert (await ledger.ingest(make_folder(NOTE), "told")).status == "stored"
        assert not mailbox.to(DESK)
        del mailbox.refusals[DESK]
        ledger.settings.values["outbox_give_up_hours"] = 0
        await strike(ledger)
        recorded = await notifications(ledger)

    assert [one["Subject"] for one in mailbox.to(DESK)] == ["Received: delivery", "Stored: delivery"]
    assert [event.detail.attempts for event in recorded if DESK in event.detail.recipient] == [2, 1]
    notes = [event.note for event in recorded if event.outcome == "failure"]
    assert len(notes) == 4 and "550 No such mailbox" in notes[0] and "absent is not registered" in notes[-1]
    assert "gone@producer.test" in text_of(*mailbox.to(OPERATOR))


async def test_a_storm_of_alarms_gives_one_message_for_each_quiet_period(archive, new_endpoint):
    def damage():
        found = CopyChecked("vault", 1, "missing")
        links = [Link(new_id(), Category.AIP)]
        return originate(Step.PERIODIC_FIXITY_CHECK, "a", Outcome.FAILURE, objects=links, detail=found)

    endpoint = new_endpoint()
    archive.configure(**LOOPBACK_ONLY, alarm_to="webhook:pager")
    async with archive.running("notification") as ledger:
        await webhooks.add(ledger, "pager", endpoint.url, "an admin", None)
        for count in (1, 200, 100):
            await ledger.record([damage() for _ in range(count)])
            await ledger.settle()
        assert len(endpoint.calls) == 1
        await ledger.db.execute("UPDATE runtime.alarms SET sent = sent - interval '16 minutes'")
        await strike(ledger)

    assert [(one["type"], one["data"]["count"]) for one in endpoint.taken] == [
        ("kroniek.alarm.damage", 1),
        ("kroniek.alarm.damage", 300),
    ]


async def test_a_long_stall_and_overdue_fixity_raise_an_alarm_once(archive, new_mailbox, make_folder):
    mailbox = new_mailbox()
    archive.configure(**mailbox.settings, alarm_to=OPERATOR, alarm_quiet_minutes=0)
    async with archive.running() as ledger:
        await ledger.ingest(make_folder(NOTE))
        await stalls.report(ledger.db, "replication", "a", OSError(28, "No space left on device"))
        await strike(ledger, Alarm)
        assert not mailbox.mails
        await ledger.db.execute("UPDATE runtime.stalls SET since = since - interval '11 minutes'")
        aged = "UPDATE objects SET state = jsonb_set(state, ARRAY['copies', $1, 'checked'], to_jsonb($2::text))"
        long_ago = (datetime.now(UTC) - timedelta(days=4000)).isoformat()
        await ledger.db.execute(f"{aged} WHERE category = 'aip'", ledger.locations[0].name, long_ago)
        for _ in range(2):
            await strike(ledger, Alarm)

    overdue, stall = sorted(map(text_of, mailbox.mails))
    assert "Copies past their interval: 1." in overdue and "No space left on device" in stall


async def test_the_fixity_command_sounds_the_alarm_without_a_server(archive, new_mailbox, make_folder):
    mailbox = new_mailbox()
    archive.configure(**mailbox.settings, alarm_to=OPERATOR)
    async with archive.running() as ledger:
        (aip,) = (await ledger.ingest(make_folder(NOTE))).aips
    next((archive.home / "storage").rglob("note.txt")).write_bytes(b"Rot.\n")

    archive.run("fixity", "--repair", status=1)

    assert [one["Subject"] for one in mailbox.mails] == [
        "Kroniek alarm: A stored copy is damaged or missing",
        "Kroniek alarm: Damage could not be repaired",
    ]
    assert all(aip in text_of(one) for one in mailbox.mails)


def letter(subject="Stored", line="A line."):
    return Letter(kind="notice.stored", subject=subject, lines=[line], data={}, time=datetime.now(UTC))


def smtp(mailbox, **settings):
    return mail.Smtp("127.0.0.1", mailbox.port, sender="archive@archive.test", **settings)


def test_a_producers_words_stay_text_in_a_mail(new_mailbox):
    mailbox = new_mailbox()
    for name in ("Één\r\nBcc: x@other.test", "=?utf-8?q?a=0D=0ABcc:_x@other.test?=", "日本語" * 200, "a\u2028b\x85c"):
        assert not mail.send(smtp(mailbox), DESK, new_id(), letter(name, f"{name}\r\n.\r\nQUIT"), 60).error
        assert mailbox.mails[-1]["Bcc"] is None and "QUIT" in text_of(mailbox.mails[-1])
    assert mailbox.mails[0]["Subject"] == "Één\\r\\nBcc: x@other.test"


@pytest.mark.parametrize("security", ["starttls", "tls"])
@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_mail_goes_over_tls_with_a_password(new_mailbox, certified, security):
    context, authority = certified("127.0.0.1")
    secured = {"tls_context": context, "require_starttls": True}
    mailbox = new_mailbox(
        **(secured if security == "starttls" else {"ssl_context": context, "auth_require_tls": False}),
        authenticator=lambda *given: AuthResult(success=given[-1].password == b"right", handled=False),
    )

    def send(**settings):
        return mail.send(smtp(mailbox, security=security, username="kroniek", **settings), DESK, new_id(), letter(), 60)

    assert "certificate verify failed" in send(password="right").error
    wrong = send(password="wrong", ca_file=authority)
    assert (wrong.status, wrong.final, mailbox.mails) == (535, False, [])
    assert not send(password="right", ca_file=authority).error and len(mailbox.mails) == 1


def test_mail_is_not_sent_in_the_clear_when_tls_is_asked_for_or_without_settings(new_mailbox):
    mailbox = new_mailbox()

    assert "STARTTLS" in mail.send(smtp(mailbox, security="starttls"), DESK, new_id(), letter(), 60).error
    assert "KRONIEK_SMTP_HOST" in mail.send(mail.Smtp(), DESK, new_id(), letter(), 60).error
    assert not mailbox.mails


def test_a_recipient_is_a_mailbox_or_a_hook_by_name():
    assert recipient(" MAILTO:Desk@Producer.TEST ") == recipient("Desk@producer.test") == "mailto:Desk@producer.test"
    assert recipient("Webhook:Pager") == "webhook:pager"
    for text in ("", "desk", "a b@c.test", "a@b.test\nBcc: c@d.test", "https://a@hooks.test/", "webhook:", "a@b..c"):
        assert recipient(text) is None
    with pytest.raises(WrongUsage, match="Entry 2 of KRONIEK_ALARM_TO"):
        _ = alarms.Alarming((OPERATOR, "https://hooks.test/")).recipients
