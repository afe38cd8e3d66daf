"""Take notices and alarms by SMTP on loopback, and print the JSON that each carries. It needs aiosmtpd.

python mail_server.py 2525
KRONIEK_SMTP_HOST=127.0.0.1 KRONIEK_SMTP_PORT=2525 KRONIEK_SMTP_SENDER=archive@example.org kroniek serve
"""

import email
import email.policy
import json
import sys
import threading

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import Envelope


class Printer:
    async def handle_DATA(self, _server: object, _session: object, envelope: Envelope) -> str:
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        for part in mail.iter_attachments():
            print(
                json.dumps({"to": mail["To"], "title": mail["Subject"], **json.loads(part.get_content())}), flush=True
            )
        return "250 OK"


Controller(Printer(), hostname="127.0.0.1", port=int(sys.argv[1]), server_hostname="localhost").start()
threading.Event().wait()
