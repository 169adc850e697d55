"""Install Sojourn into a new environment outside the checkout, and use it as a user would.

With no argument it builds the wheel and installs that. An argument is installed instead, such as
git+file:///path/to/checkout.
"""

import json
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from service import fetch, running

ROOT = Path(__file__).resolve().parent.parent


def install(folder: Path) -> Path:
    if len(sys.argv) > 1:
        package = sys.argv[1]
    else:
        build = [sys.executable, "-m", "build", "--outdir", folder, ROOT]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
        (package,) = folder.glob("*.whl")
    venv.create(folder / "venv", with_pip=True)
    pip = [folder / "venv/bin/pip", "install", "--quiet", "-c", ROOT / "constraints.txt"]
    subprocess.run([*pip, package], check=True)
    return folder / "venv/bin/sojourn"


def check(command: Path, folder: Path) -> None:
    request = (ROOT / "examples/line.json").read_bytes()
    printed = subprocess.check_output([command, "promise", "-"], input=request, cwd=folder)
    with running([command], folder) as url:
        served = json.load(fetch(f"{url}/promise", request, timeout=60))
        for path in ("", "docs", "openapi.json", "static/lib/plotly.min.js", "wait?model=support"):
            fetch(f"{url}/{path}", timeout=60).close()
    if served != json.loads(printed):
        sys.exit("The installed command and service gave different answers.")
    print("The installed command and service agree:", served["promise"])


with tempfile.TemporaryDirectory() as scratch:
    check(install(Path(scratch)), Path(scratch))
