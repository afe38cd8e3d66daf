"""What `make demo` runs: take in the example delivery, and print the life of one of its files."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

KRONIEK = [sys.executable, "-m", "services.cli"]


def show(*arguments: str) -> None:
    print(f"\n$ kroniek {shlex.join(arguments)}", flush=True)
    if status := subprocess.run([*KRONIEK, *arguments]).returncode:
        sys.exit(status)


def ask(*arguments: str) -> Any:
    """The last line of a command's JSON."""
    return json.loads(subprocess.check_output([*KRONIEK, *arguments, "--json"]).splitlines()[-1])


def main() -> None:
    show("ingest", os.path.relpath(Path(__file__).parent / "demo"))
    aip = ask("list")["aips"][0]
    show("show", aip)
    video = next(file for file in ask("show", aip)["files"] if file["path"].endswith(".mp4"))
    show("events", video["id"])
    print(f"\nThat was the life of {video['path']}. To go on with this archive:")
    print(f"  export KRONIEK_HOME={shlex.quote(os.environ.get('KRONIEK_HOME', ''))}")
    print("  .venv/bin/kroniek --help")
    print("\nTo see it in the browser, run this after that export, and open the sign-in link that it prints:")
    print("  .venv/bin/kroniek serve")


if __name__ == "__main__":
    main()
