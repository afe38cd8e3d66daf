"""The embedded PostgreSQL server. The first command on a home starts it, and the last one stops it.

It listens only on a socket in a folder that is closed to other users.
"""

import fcntl
import hashlib
import os
import pwd
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from events.errors import EnvironmentFault
from services.runtime import postgres_programs
from services.storage import durable

USER = "kroniek"
START_SECONDS = 600
SOCKET_FOLDER_LIMIT = 85  # A socket's whole path has room for 103 bytes on macOS and 107 on Linux.
SERVER_SETTINGS = {
    "listen_addresses": "",
    "unix_socket_permissions": "0700",
    "shared_buffers": "256MB",
    "max_connections": "300",
    "max_wal_size": "4GB",
    "wal_level": "minimal",
    "max_wal_senders": "0",
    "dynamic_shared_memory_type": "mmap",
}
# PostgreSQL refuses to run as root. As nobody it keeps the one right that it needs to reach a folder closed to others.
_AS_NOBODY = (
    "--clear-groups",
    "--inh-caps=+dac_override",
    "--ambient-caps=+dac_override",
    "--securebits=+no_setuid_fixup",
)


class EmbeddedDatabase:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.data = self.folder / postgres_programs.MAJOR_VERSION
        self._server: subprocess.Popen[bytes] | None = None

    @contextmanager
    def in_use(self) -> Iterator["EmbeddedDatabase"]:
        """Each user holds a shared lock, which the system lifts if it dies. Whoever can lock alone is the last."""
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder.chmod(0o700)
        with (self.folder / "users.lock").open("ab") as users:
            with self._alone():
                fcntl.flock(users, fcntl.LOCK_SH)
            try:
                self.ensure_running()
                yield self
            finally:
                with suppress(BlockingIOError, FileNotFoundError), self._alone():
                    fcntl.flock(users, fcntl.LOCK_UN)
                    fcntl.flock(users, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    self._stop()
                    fcntl.flock(users, fcntl.LOCK_UN)

    def ensure_running(self) -> None:
        """Start the server if it is not running, also after it was killed."""
        with self._alone():
            deadline = time.monotonic() + START_SECONDS
            attempts = 0
            while (state := self._state()) != "ready":
                if state is None and (self._server is None or self._server.poll() is not None):
                    # The children of a killed server hold its memory for a moment longer.
                    time.sleep(min(attempts, 1))
                    if (attempts := attempts + 1) > 5:
                        raise self._failure("does not start")
                    self._start()
                if time.monotonic() > deadline:
                    raise self._failure("takes too long to start")
                time.sleep(0.005)

    @property
    def socket_folder(self) -> Path:
        inside = self.folder / "socket"
        if (
            len(os.fsencode(inside)) <= SOCKET_FOLDER_LIMIT
            and str(inside).isprintable()
            and not {*',"'} & {*str(inside)}
        ):
            return inside
        return Path("/tmp") / f"kroniek-{hashlib.sha256(os.fsencode(self.folder)).hexdigest()[:24]}" / "socket"

    @contextmanager
    def _alone(self) -> Iterator[None]:
        with (self.folder / "start.lock").open("ab") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def _pid_file(self) -> list[str]:
        try:
            return (self.data / "postmaster.pid").read_text(errors="replace").splitlines()
        except FileNotFoundError:
            return []

    def _state(self) -> str | None:
        """What a living server says of itself. It holds `server.lock`, so a stale or copied pid file fools nobody."""
        with (self.folder / "server.lock").open("ab") as file, suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            return None
        lines = self._pid_file()
        return lines[7].strip() if len(lines) > 7 else "starting"

    def _start(self) -> None:
        if not self.data.exists():
            self._initialise()
        self._make_socket_folder()
        _hand_over(self.data)
        for stale in (self.data / "postmaster.pid", *self.socket_folder.iterdir()):
            stale.unlink(missing_ok=True)
        settings = SERVER_SETTINGS | {"unix_socket_directories": f'"{self.socket_folder}"'}
        options = [f"--{name}={value}" for name, value in settings.items()]
        with (self.folder / "server.lock").open("ab") as alive, (self.folder / "server.log").open("wb") as log:
            fcntl.flock(alive, fcntl.LOCK_EX)
            self._server = subprocess.Popen(
                [*_program("postgres"), "-D", str(self.data), *options],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd="/",
                env=_environment(),
                pass_fds=[alive.fileno()],
                start_new_session=True,
            )

    def _initialise(self) -> None:
        draft = self.folder / "draft"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700)
        _hand_over(draft)
        options = ["--username", USER, "--encoding=UTF8", "--locale=C", "--locale-provider=builtin"]
        options += ["--builtin-locale=C.UTF-8", "--auth-local=trust", "--auth-host=reject", "--data-checksums"]
        with (self.folder / "server.log").open("wb") as log:
            command = [*_program("initdb"), "-D", str(draft), *options]
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd="/", env=_environment()
            )
        if done.returncode:
            raise self._failure("could not be set up")
        durable.rename(draft, self.data)

    def _make_socket_folder(self) -> None:
        parent = self.socket_folder.parent
        parent.mkdir(mode=0o700, exist_ok=True)
        status = parent.lstat()
        if status.st_uid != os.geteuid() or status.st_mode & 0o077:
            raise EnvironmentFault(f"{parent} is not this user's alone. Run Kroniek as its owner, or remove it.")
        self.socket_folder.mkdir(mode=0o700, exist_ok=True)
        _hand_over(self.socket_folder)

    def _stop(self) -> None:
        if self._state() and (lines := self._pid_file()):
            with suppress(ProcessLookupError):
                os.kill(int(lines[0]), signal.SIGINT)  # PostgreSQL's "fast shutdown"
            with (self.folder / "server.lock").open("ab") as alive:
                fcntl.flock(alive, fcntl.LOCK_SH)
        if self._server:
            self._server.wait()
        if self.socket_folder.parent != self.folder:
            shutil.rmtree(self.socket_folder.parent, ignore_errors=True)

    def _failure(self, what: str) -> EnvironmentFault:
        log = self.folder / "server.log"
        said = " ".join(log.read_text(errors="replace").strip().splitlines()[-3:]) if log.exists() else ""
        return EnvironmentFault(f"The embedded database {what}: {said} See {log}, or set KRONIEK_DATABASE_URL.")


def _environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith(("PG", "KRONIEK_", "LC_", "LANG"))}


def _program(name: str) -> list[str]:
    program = str(postgres_programs.folder() / name)
    if os.geteuid() != 0:
        return [program]
    if not (setpriv := shutil.which("setpriv")):
        raise EnvironmentFault("As root the embedded database needs setpriv (util-linux). Run as an ordinary user.")
    nobody = pwd.getpwnam("nobody")
    return [setpriv, f"--reuid={nobody.pw_uid}", f"--regid={nobody.pw_gid}", *_AS_NOBODY, program]


def _hand_over(folder: Path) -> None:
    """Make the folder the server's own, as PostgreSQL demands. A restored backup may have lost that."""
    folder.chmod(0o700)
    nobody = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
    if nobody and folder.stat().st_uid != nobody.pw_uid:
        for path in (*folder.rglob("*"), folder):
            os.chown(path, nobody.pw_uid, nobody.pw_gid, follow_symlinks=False)
