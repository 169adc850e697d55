"""Call the service from Java, and from Python and TypeScript clients generated from its own
specification. Needs a JDK, npm and apt. The generators and Gson are put in a temporary folder.

Each caller in clients/ makes its own checks, and prints the promise that it got for the README's
request. That must be the promise that a plain POST gets. The checkout example must print
the same in Java as in Python, also when the service refuses, hangs or is down.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from service import fetch, running

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"
CHECKOUT = EXAMPLES / "checkout"
PYTHON_PACKAGES = ["openapi-python-client~=0.29.1"]
NODE_PACKAGES = ["openapi-typescript@7", "openapi-fetch@0.17", "typescript@5", "@types/node@20"]


def run(folder: Path, *command: str | Path, **environment: str) -> str:
    """Returns what the command printed, or exits with that if it fails."""
    # The Python generator looks for its formatter on PATH.
    path = f"{folder / 'venv/bin'}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | environment | {"PATH": path}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def from_java(folder: Path, url: str) -> str:
    return run(folder, "java", "Caller.java", url, EXAMPLES)


def from_python(folder: Path, url: str) -> str:
    venv.create(folder / "venv", with_pip=True)
    run(folder, "pip", "install", *PYTHON_PACKAGES)
    run(folder, "openapi-python-client", "generate", "--path", "openapi.json", "--meta", "none")
    return run(folder, "python", "caller.py", url, EXAMPLES)


def from_typescript(folder: Path, url: str) -> str:
    (folder / "package.json").write_text('{"private": true, "type": "module"}')
    run(folder, "npm", "install", "--ignore-scripts", "--no-audit", *NODE_PACKAGES)
    tools = folder / "node_modules/.bin"
    run(folder, tools / "openapi-typescript", "openapi.json", "--output", "sojourn.d.ts")
    run(folder, tools / "tsc", "--strict", "--module", "nodenext", "caller.ts")
    return run(folder, "node", "caller.js", url)


def gson(folder: Path) -> Path:
    """Unpacks Debian's package, with lists of its own, so that the system is left as it is."""
    (folder / "lists/partial").mkdir(parents=True)
    apt = ("apt-get", "-o", f"Dir::State::Lists={folder / 'lists'}", "-o", f"Dir::Cache={folder}")
    run(folder, *apt, "update")
    run(folder, *apt, "download", "libgoogle-gson-java")
    run(folder, "dpkg", "--extract", *folder.glob("libgoogle-gson-java*.deb"), "gson")
    return folder / "gson/usr/share/java/gson.jar"


def check_checkout(folder: Path, url: str) -> None:
    programs = [
        ("java", "-cp", gson(folder), CHECKOUT / "Checkout.java"),
        (sys.executable, CHECKOUT / "checkout.py"),
    ]

    def expect(start: str, url: str, kind: str, timeout: str = "60") -> None:
        arguments = (url, CHECKOUT / "open-orders.csv", kind, "3", "2026-03-03T13:10:00+01:00")
        java, python = (
            run(folder, *program, *arguments, CHECKOUT_TIMEOUT=timeout) for program in programs
        )
        if java != python or not java.startswith(start):
            sys.exit(f"Expected {start!r}. Java printed {java!r}, and Python {python!r}.")
        print(f"Checkout in Java: {java}", end="")

    expect("Delivery on", url, "express")
    expect("Delivery on", url, "standard")
    expect("Usually", url, "no such class")
    with socket.socket() as stand_in:
        stand_in.bind(("127.0.0.1", 0))
        dead = f"http://127.0.0.1:{stand_in.getsockname()[1]}"
        expect("Usually", dead, "express")
        stand_in.listen()  # now it takes connections, and never answers
        expect("Usually", dead, "express", timeout="0.5")


def store_models(folder: Path) -> Path:
    """The packaged models, the checkout's, and one whose confidence is not the default."""
    models = shutil.copytree(ROOT / "sojourn/app/models/packaged", folder / "models")
    shutil.copy(CHECKOUT / "models/shop.json", models)
    cautious = json.loads((models / "warehouse.json").read_text()) | {"confidence": 0.99}
    (models / "cautious.json").write_text(json.dumps(cautious))
    return models


def check(folder: Path) -> None:
    shutil.copytree(ROOT / ".ci/clients", folder, dirs_exist_ok=True)
    with running([sys.executable, "-m", "sojourn"], ROOT, "--models", store_models(folder)) as url:
        (folder / "openapi.json").write_bytes(fetch(f"{url}/openapi.json", timeout=60).read())
        answer = fetch(f"{url}/promise", (EXAMPLES / "line.json").read_bytes(), timeout=60)
        expected = json.load(answer)["promise"]
        callers = {"Java": from_java, "Python": from_python, "TypeScript": from_typescript}
        for language, call in callers.items():
            if (promise := json.loads(call(folder, url))["promise"]) != expected:
                sys.exit(f"{language} got {promise}, and not {expected}.")
            print(f"{language} got {promise}")
        check_checkout(folder, url)


with tempfile.TemporaryDirectory() as scratch:
    check(Path(scratch))
