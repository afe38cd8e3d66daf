"""Follow the feed as Server-Sent Events, and go on after any break. It needs only Python.

KRONIEK_TOKEN=... python follow_stream.py http://127.0.0.1:8000
"""

import os
import sys
import time
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.request import Request, urlopen

headers = {"Authorization": f"Bearer {os.environ['KRONIEK_TOKEN']}", "Accept": "text/event-stream"}
while True:
    try:
        with urlopen(Request(f"{sys.argv[1]}/api/events", headers=headers), timeout=30) as stream:
            fields = {}
            for line in stream:
                if line != b"\n":
                    name, _, value = line.decode().rstrip("\n").partition(": ")
                    fields[name] = value
                    continue
                # Only the empty line shows that an event has come whole.
                if "data" in fields:
                    print(fields["data"], flush=True)
                headers["Last-Event-ID"], fields = fields["id"], {}
    except HTTPError as refusal:
        if refusal.code < 500:
            sys.exit(refusal.read().decode())
    except (OSError, HTTPException):
        pass
    time.sleep(1)
