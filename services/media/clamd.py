"""Scan files with a running clamd. Bytes are streamed to it, so it needs no access to the quarantine zone."""

import io
import re
import socket
import struct
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Literal

from msgspec import Struct

from events.errors import EnvironmentFault
from events.model import Agent

CEILING = 2**31 - 3  # ClamAV passes over any larger file, whatever its settings.
# Past its limits clamd answers "OK" unless AlertExceedsMax is on. These are its own defaults, and Debian's lower one.
DEFAULT_LIMITS = {"MaxFileSize": 100 * 2**20, "MaxScanSize": 400 * 2**20}
CAUTIOUS_LIMIT = 25 * 2**20
LIMIT_ALERT = "Heuristics.Limits.Exceeded"
CONNECT_SECONDS = 10
REPLY_SECONDS = 3600
CHUNK = 2**20


class ScannerSettings(Struct, frozen=True):
    """`clamd` is the path of its socket, or host:port."""

    clamd: str = ""


@dataclass(frozen=True)
class Scan:
    """`note` is the signature that was found, or why the file was not scanned whole."""

    verdict: Literal["clean", "infected", "unscanned"]
    note: str = ""


class Clamd:
    """Blocks. Make one for each batch: what it learns of the daemon holds only until that is restarted."""

    def __init__(self, address: str) -> None:
        self.address = address

    def agent(self) -> Agent:
        version, _, signatures = self._ask(b"VERSION").removeprefix("ClamAV ").partition("/")
        return Agent("ClamAV", version=version, signatures=signatures.partition("/")[0])

    def scan(self, path: Path) -> Scan:
        size = path.stat().st_size
        if size > CEILING:
            return Scan("unscanned", "ClamAV does not scan files of 2 GiB or more.")
        with path.open("rb") as file:
            reply = self._ask(b"INSTREAM", file).removeprefix("stream: ")
        if reply.startswith(LIMIT_ALERT) or "size limit exceeded" in reply:
            return Scan("unscanned", f"The file is past a limit of clamd ({reply.removesuffix(' FOUND')}).")
        if reply.endswith(" FOUND"):
            return Scan("infected", reply.removesuffix(" FOUND"))
        if reply != "OK":
            raise EnvironmentFault(f"clamd at {self.address} answered {reply!r}. See its log.")
        if size > self._silent_limit and not self._alerts:
            note = f"clamd may pass over a file above {self._silent_limit:,} bytes in silence."
            return Scan("unscanned", f"{note} Set AlertExceedsMax yes in clamd.conf.")
        return Scan("clean")

    @cached_property
    def _silent_limit(self) -> int:
        """clamd cannot be asked for its limits, but one on this machine shows where its settings are."""
        with suppress(OSError, AttributeError, StopIteration), self._connect() as connection:
            (pid, _, _) = struct.unpack("3i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
            command = Path(f"/proc/{pid}/cmdline").read_text(errors="replace")
            named = re.search(r"\0(?:-c|--config-file)[\0=]?([^\0]+)", command)
            if "clamd" in command.partition("\0")[0]:
                path = Path(f"/proc/{pid}/cwd", named[1] if named else "/etc/clamav/clamd.conf")
                return _size_limit(path.read_text(errors="replace"))
        return CAUTIOUS_LIMIT

    @cached_property
    def _alerts(self) -> bool:
        """Whether clamd says so when it meets a limit: offer it a harmless zip that is nested too deep."""
        content = b"Kroniek asks whether limits are reported.\n"
        for _ in range(64):
            nested = io.BytesIO()
            with zipfile.ZipFile(nested, "w") as archive:
                archive.writestr("nested.zip", content)
            content = nested.getvalue()
        return LIMIT_ALERT in self._ask(b"INSTREAM", io.BytesIO(content))

    def _connect(self) -> socket.socket:
        address = self.address.removeprefix("tcp://").removeprefix("unix://").removeprefix("unix:")
        host, _, port = address.rpartition(":")
        if port.isdigit() and "/" not in address:
            return socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS)
        connection = socket.socket(socket.AF_UNIX)
        try:
            connection.connect(address)
        except OSError:
            connection.close()
            raise
        return connection

    def _ask(self, command: bytes, file: IO[bytes] | None = None) -> str:
        try:
            with self._connect() as connection, connection.makefile("rb") as replies:
                connection.settimeout(REPLY_SECONDS if file else CONNECT_SECONDS)
                # clamd hangs up on a stream past its limit, and its reply can still be read.
                with suppress(BrokenPipeError, ConnectionResetError):
                    connection.sendall(b"z" + command + b"\0")
                    while file and (chunk := file.read(CHUNK)):
                        connection.sendall(len(chunk).to_bytes(4) + chunk)
                    connection.sendall(bytes(4) if file else b"")
                reply = replies.read1(4096)
        except OSError as fault:
            reason = fault.strerror or fault
            raise EnvironmentFault(f"clamd at {self.address} does not answer ({reason}). Start it.") from fault
        if not reply:
            raise EnvironmentFault(f"clamd at {self.address} hung up without an answer. See its log.")
        return reply.partition(b"\0")[0].decode(errors="replace").strip()


def _size_limit(configuration: str) -> int:
    limits = dict(DEFAULT_LIMITS)
    for name, number, unit in re.findall(r"^\s*(MaxFileSize|MaxScanSize)\s+(\d+)([kKmMgG]?)", configuration, re.M):
        limits[name] = int(number) * 1024 ** " kmg".index(unit.lower() or " ") or CEILING
    return min(limits.values())
