"""A worker process: runs the jobs that it is sent, one at a time, and reports on each as it ends."""

import errno
import os
import pickle
import signal
import socket
import sys
import threading
from typing import IO, Any

from events.errors import EnvironmentFault, KroniekError
from services.runtime.garbage import collect_seldom

HEADER_BYTES = 8
READY, RESULT, FAILURE, FAULT = range(4)
# These say that the machine is unwell. Any other error that a tool raises is blamed on that one step.
_ENVIRONMENT = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EROFS, errno.ESTALE),
    *(errno.EMFILE, errno.ENFILE, errno.ENOENT, errno.EACCES),
}


def frame(value: object) -> bytes:
    body = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return len(body).to_bytes(HEADER_BYTES) + body


def _reply(call: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(call)
        return frame((RESULT, function(*arguments)))
    except KroniekError as fault:
        return frame((FAULT, fault) if isinstance(fault, EnvironmentFault) else (FAILURE, f"gave up: {fault}"))
    except MemoryError:
        return frame((FAILURE, "ran out of memory"))
    except Exception as fault:
        if isinstance(fault, ImportError) or (type(fault).__module__ == "builtins" and _errno(fault) in _ENVIRONMENT):
            return frame((FAULT, EnvironmentFault(str(fault))))
        return frame((FAILURE, f"crashed with {type(fault).__name__}: {str(fault)[:500]}"))


def _errno(fault: Exception) -> int | None:
    return fault.errno if isinstance(fault, OSError) else None


def _end_with_parent() -> None:
    """Standard input closes when the parent dies, even by kill -9. A tool's own children go too."""
    os.read(0, 1)
    os.killpg(0, signal.SIGKILL)


def serve(requests: IO[bytes], channel: socket.socket) -> None:
    channel.sendall(frame((READY, None)))
    while header := requests.read(HEADER_BYTES):
        calls: list[Any] = pickle.loads(requests.read(int.from_bytes(header)))
        while calls:
            channel.sendall(_reply(calls.pop(0)))


if __name__ == "__main__":
    collect_seldom(5000)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    connection = socket.socket(fileno=int(sys.argv[1]))
    connection.set_inheritable(False)
    serve(connection.makefile("rb"), connection)
