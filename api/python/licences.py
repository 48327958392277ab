"""Adds to a repaired wheel the licence of each library in it, from Debian's packages.

Usage: licences.py WHEEL ENGINE_LIBRARY [FILE_BUILT_INTO_IT...]
"""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

from backend import write_wheel

COMMON = Path("/usr/share/common-licenses")
INDEX = """\
This wheel holds the distribution's builds of the libraries below. Each package's folder has its
copyright file, and common-licenses the texts that those refer to. `apt-get source SOURCE=VERSION`
gives a library's source. The shared ones are in polyad.libs, and may be replaced there.

LIBRARY PACKAGE SOURCE VERSION
"""


def output(*command: object) -> str:
    return subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout


def bundled(members: list[str], engine: str) -> list[Path]:
    """Where auditwheel found each. It puts a hash after the first part of the real file's name."""
    found = [Path(path).resolve() for path in re.findall(r"=> (/\S+)", output("ldd", engine))]
    by_name = {path.name: path for path in found}
    names = [Path(member).name for member in members if re.match(r"polyad\.libs/.", member)]
    return [by_name[re.sub(r"-[0-9a-f]{8}\.", ".", name, count=1)] for name in names]


def package_of(library: Path) -> str:
    """dpkg knows some files by their place before /lib became a link to /usr/lib."""
    for path in (str(library), str(library).removeprefix("/usr")):
        if said := re.search(r"^([^ ,]+): /", output("dpkg-query", "--search", path), re.MULTILINE):
            return said[1]
    sys.exit(f"{library} is from no Debian package, so its licence cannot be put in the wheel.")


def licences(libraries: list[Path]) -> dict[str, bytes]:
    files, index = {}, INDEX
    for library in sorted(libraries):
        form = "${Package} ${source:Package} ${source:Version}"
        about = output("dpkg-query", "--show", "--showformat", form, package_of(library))
        package = about.split()[0]
        text = Path("/usr/share/doc", package, "copyright").read_bytes()
        files[f"{package}/copyright"] = text
        for common in COMMON.iterdir():
            if re.search(re.escape(bytes(common)) + rb"(?![-.]?\w)", text):
                files[f"common-licenses/{common.name}"] = common.read_bytes()
        index += f"{library.name} {about}\n"
    return {**files, "README.txt": index.encode()}


def main(wheel: str, engine: str, *static: str) -> None:
    with zipfile.ZipFile(wheel) as archive:
        files = {name: archive.read(name) for name in archive.namelist() if name[-1] != "/"}
    (record,) = (name for name in files if name.endswith(".dist-info/RECORD"))
    del files[record]
    libraries = [*bundled(list(files), engine), *(Path(path).resolve() for path in static)]
    for name, text in licences(libraries).items():
        files[f"{Path(record).parent}/licenses/{name}"] = text
    write_wheel(Path(wheel), files, record)


if __name__ == "__main__":
    main(*sys.argv[1:])
