"""Recordings made and read by the ffmpeg command, which is another build than the one that Kroniek uses."""

import json
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

PICTURE = "-f lavfi -i testsrc2=s=96x64:r=25"
TONE = "-f lavfi -i sine=f=997:r=48000"


def ffmpeg(arguments, *more):
    """Arguments are split at spaces. Paths go in `more`, or the first one in place of {}."""
    words, paths = arguments.split(), list(map(str, more))
    words = [paths.pop(0) if word == "{}" else word for word in words]
    return subprocess.run(["ffmpeg", "-v", "error", "-y", *words, *paths], capture_output=True, check=True).stdout


def streams_of(path):
    command = ["ffprobe", "-v", "error", "-show_streams", "-of", "json", str(path)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["streams"]


def frame_digests(path, options=""):
    lines = ffmpeg(f"-i {{}} -map 0:v:0 -vsync passthrough {options} -f framemd5 -", path).decode().splitlines()
    return [line.rpartition(" ")[2] for line in lines if not line.startswith("#")]


@pytest.fixture
def record(tmp_path):
    def make(name, arguments, *inputs):
        ffmpeg(arguments, *inputs, tmp_path / name)
        return tmp_path / name

    return make


@pytest.fixture
def listener():
    """A web server of the test's own, on loopback, that notes what is asked of it."""

    class Handler(BaseHTTPRequestHandler):
        def note(self):
            server.asked.append(self.path)
            self.send_error(404)

        do_GET = do_HEAD = do_OPTIONS = do_PROPFIND = note

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()
