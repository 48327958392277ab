"""How pip builds the package: flit's wheel, with the engine added if it can be built here.

Nothing is installed to that end. Where it cannot be built, the wheel is the client alone, and holds
the reason for polyad.fit to give. POLYAD_ENGINE_FOLDER names a folder with an engine that is built.
"""

import base64
import hashlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from flit_core import buildapi
from flit_core.buildapi import build_editable, build_sdist

__all__ = ["build_editable", "build_sdist", "build_wheel"]

CHECKOUT = Path(__file__).resolve().parent.parent.parent
ENGINE_FILES = ("libpolyad-engine.so", "polyad")
ENTRY_POINTS = b"[console_scripts]\npolyad = polyad.command:main\n"
LINES_OF_REASON = 12


class NoEngine(Exception):
    """Says what is missing."""


def build_engine(scratch: Path) -> Path:
    if given := os.environ.get("POLYAD_ENGINE_FOLDER"):
        return Path(given)
    if sys.platform != "linux":
        raise NoEngine("The engine runs only on Linux.")
    if not (CHECKOUT / "server/local").is_dir():
        raise NoEngine("It was built without the engine's sources, which the repository has.")
    if not shutil.which("make"):
        raise NoEngine("There was no `make` to build it with. docs/install.md lists the packages.")
    jobs = f"-j{len(os.sched_getaffinity(0))}"
    for goal in ("find-libraries", "engine"):
        command = ["make", "--silent", jobs, "-C", str(CHECKOUT), f"BUILD={scratch}", goal]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode != 0:
            lines = [line for line in done.stderr.splitlines() if not line.startswith("make: ***")]
            raise NoEngine("\n".join(["It could not be built:", *lines[:LINES_OF_REASON]]))
    return scratch / "engine"


def engine_files(scratch: Path) -> dict[str, bytes]:
    built = build_engine(scratch)
    for name in ENGINE_FILES:
        subprocess.run(["strip", "--strip-debug", built / name, "-o", scratch / name], check=True)
    return {f"polyad/engine/{name}": (scratch / name).read_bytes() for name in ENGINE_FILES}


def write_wheel(path: Path, files: dict[str, bytes], record: str) -> None:
    lines = []
    with zipfile.ZipFile(path, "w") as wheel:
        for name in sorted(files, key=lambda name: ".dist-info/" in name):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o100755 if Path(name).name in ENGINE_FILES else 0o100644) << 16
            wheel.writestr(entry, files[name], zipfile.ZIP_DEFLATED)
            digest = base64.urlsafe_b64encode(hashlib.sha256(files[name]).digest()).rstrip(b"=")
            lines.append(f"{name},sha256={digest.decode()},{len(files[name])}\n")
        wheel.writestr(record, "".join([*lines, f"{record},,\n"]))


def build_wheel(
    wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None
) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        name: str = buildapi.build_wheel(scratch)
        with zipfile.ZipFile(Path(scratch, name)) as plain:
            files = {member: plain.read(member) for member in plain.namelist()}
        about = "-".join(name.split("-")[:2]) + ".dist-info"
        del files[f"{about}/RECORD"]
        try:
            files |= engine_files(Path(scratch))
        except NoEngine as reason:
            print(f"Building only the client, with no engine. {reason}", file=sys.stderr)
            files["polyad/engine/missing.txt"] = str(reason).encode()
        else:
            tag = "py3-none-" + re.sub(r"[-.]", "_", sysconfig.get_platform())
            name = name.replace("py3-none-any", tag)
            text = files[f"{about}/WHEEL"].decode().replace("py3-none-any", tag)
            files[f"{about}/WHEEL"] = text.replace("Purelib: true", "Purelib: false").encode()
            files[f"{about}/entry_points.txt"] = ENTRY_POINTS
    write_wheel(Path(wheel_directory, name), files, f"{about}/RECORD")
    return name
