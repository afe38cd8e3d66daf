"""Take webhooks on loopback, and print those whose signature holds. It needs standardwebhooks.

export KRONIEK_WEBHOOK_ALLOW=127.0.0.1    # also for `kroniek serve`
WEBHOOK_SECRET=$(kroniek webhook add example http://127.0.0.1:9000/) python webhook_endpoint.py 9000
"""

import json
import os
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

webhook = Webhook(os.environ["WEBHOOK_SECRET"])
# A message can come twice. A real subscriber keeps these ids with its results.
seen = set()


class Endpoint(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        try:
            message = webhook.verify(body, dict(self.headers))
        except WebhookVerificationError:
            self.send_error(401)
            return
        if message["id"] not in seen:
            seen.add(message["id"])
            print(json.dumps(message), flush=True)
        self.send_response(204)
        self.end_headers()


HTTPServer(("127.0.0.1", int(sys.argv[1])), Endpoint).serve_forever()
