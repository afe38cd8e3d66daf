"""Install Kroniek as a user would, outside the checkout, and use it: python -m tests.check_install [PYTHON...]

For each Python it installs the wheel, and the last commit through git+file. It needs the network and some minutes, so
it is not part of the test suite.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import urllib.request
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PYTHONS = ("python3.11", "python3.13")
PACKAGES = ("events", "projections", "schemas", "services")
PATIENCE_SECONDS = 900
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("KRONIEK_", "PYTHON"))}


def require(condition, what):
    if not condition:
        raise SystemExit(f"FAILED: {what}")


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    require(not done.returncode, f"{' '.join(map(str, command))}\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


def build(folder):
    run(sys.executable, "-m", "venv", "builder", cwd=folder)
    run(folder / "builder/bin/pip", "wheel", "--no-deps", ROOT, cwd=folder)
    (wheel,) = folder.glob("kroniek-*.whl")
    with zipfile.ZipFile(wheel) as built:
        packed = {name for name in built.namelist() if ".dist-info/" not in name}
    tracked = set(run("git", "ls-files", "-z", *PACKAGES, cwd=ROOT).split("\0")[:-1])
    require(packed == tracked, f"the wheel and the repository differ in {sorted(packed ^ tracked)}")
    return wheel


def fetch(url, accept="application/json", token=""):
    headers = {"Accept": accept} | ({"Authorization": f"Bearer {token}"} if token else {})
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(urllib.request.Request(url, headers=headers), timeout=PATIENCE_SECONDS) as response:
        return response.read().decode()


def use(folder):
    program = [folder / "venv/bin/kroniek", "--home", folder / "home"]

    def kroniek(*arguments):
        return json.loads(run(*program, *arguments, "--json", cwd=folder))

    shutil.copytree(ROOT / "examples" / "demo", folder / "demo")
    kroniek("doctor")
    result = kroniek("ingest", "demo")
    require(result["status"] == "stored" and not result["problems"], f"the demo gave {result}")
    (aip,) = result["aips"]
    kroniek("verify", "audit.zip", "--key", kroniek("audit", aip, "-o", "audit.zip")["key"], "--file", "demo")
    token = kroniek("token", "create", "check", "--role", "auditor")["token"]
    with (folder / "serve.log").open("w") as log:
        options = {"cwd": folder, "env": ENVIRONMENT, "stdout": subprocess.PIPE, "stderr": log, "text": True}
        server = subprocess.Popen([*program, "serve", "--port", "0"], **options)
    watchdog = threading.Timer(PATIENCE_SECONDS, server.kill)
    watchdog.start()
    try:
        address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())
        require(address, f"serve did not start\n{(folder / 'serve.log').read_text()}")
        require(aip in fetch(f"{address[0]}/api/aips", token=token), "the API does not list the AIP")
        page = fetch(f"{address[0]}/", "text/html", token)
        styles = re.findall(r'href="(/[^"]+\.css[^"]*)"', page)
        require(styles and all(fetch(address[0] + style, "text/css") for style in styles), "the page has no style")
    finally:
        server.terminate()
        server.communicate()
        watchdog.cancel()
    require(server.returncode == 0, f"serve ended with {server.returncode}")


def main(pythons):
    for python in pythons:
        require(shutil.which(python), f"there is no {python}. Name the Pythons to try as arguments.")
    with tempfile.TemporaryDirectory(prefix="kroniek-install-") as scratch:
        sources = {"the wheel": build(Path(scratch)), "git+file": f"git+{ROOT.as_uri()}"}
        for python in pythons:
            for name, source in sources.items():
                folder = Path(tempfile.mkdtemp(dir=scratch))
                run(os.path.abspath(shutil.which(python)), "-m", "venv", "venv", cwd=folder)
                run(folder / "venv/bin/pip", "install", "--no-compile", source, cwd=folder)
                use(folder)
                version = run(folder / "venv/bin/python", "--version", cwd=folder).strip()
                print(f"ok  {name} on {version}: doctor, ingest, audit, verify and serve", flush=True)
                shutil.rmtree(folder)


if __name__ == "__main__":
    main(sys.argv[1:] or PYTHONS)
