"""Print the events that have come since the last run, as a job for cron would. It needs only Python.

KRONIEK_TOKEN=... python poll_pages.py http://127.0.0.1:8000 cursor.txt
"""

import json
import os
import sys
from pathlib import Path
from urllib.request import Request, urlopen

server, place = sys.argv[1], Path(sys.argv[2])
headers = {"Authorization": f"Bearer {os.environ['KRONIEK_TOKEN']}"}
page = {"next": place.read_text() if place.exists() else "start", "more": True}
while page["more"]:
    with urlopen(Request(f"{server}/api/events?cursor={page['next']}", headers=headers), timeout=60) as answer:
        page = json.load(answer)
    for event in page["items"]:
        print(json.dumps(event), flush=True)
    # Keep the cursor in the same transaction as your results, and each event counts exactly once.
    place.write_text(page["next"])
