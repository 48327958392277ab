"""Fails if the C files under the folders given include each other in a circle.

A unit is a header and the source of the same name. Neither units nor folders may form a circle.
"""

import re
import sys
from collections.abc import Callable, Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

INCLUDE = re.compile(r'^\s*#\s*include\s*"([^"]+)"', re.MULTILINE)
LEVELS: dict[str, Callable[[Path], Path]] = {
    "units": lambda path: path.with_suffix(""),
    "folders": lambda path: path.parent,
}


def includes(root: Path, folders: list[str]) -> Iterator[tuple[Path, Path]]:
    """Each file with each that it includes, as the compiler would find it."""
    for path in sorted(path for folder in folders for path in (root / folder).rglob("*.[ch]")):
        for name in INCLUDE.findall(path.read_text()):
            places = (base / name for base in (path.parent, root, root / "core/include"))
            if found := next((place for place in places if place.is_file()), None):
                yield path.relative_to(root), found.resolve().relative_to(root)


def circles(root: Path, folders: list[str]) -> Iterator[str]:
    pairs = list(includes(root.resolve(), folders))
    for level, group in LEVELS.items():
        links = {(group(a), group(b)): f"{a} includes {b}" for a, b in pairs}
        while circle := find_circle([(a, b) for a, b in links if a != b]):
            yield f"A circle of {level}:" + "".join(f"\n  {links[step]}" for step in circle)
            del links[circle[0]]


def find_circle(links: list[tuple[Path, Path]]) -> list[tuple[Path, Path]]:
    sorter: TopologicalSorter[Path] = TopologicalSorter()
    for includer, included in links:
        sorter.add(included, includer)
    try:
        sorter.prepare()
    except CycleError as error:
        return list(pairwise(error.args[1]))
    return []


if __name__ == "__main__":
    sys.exit("\n".join(circles(Path(), sys.argv[1:])) or None)
