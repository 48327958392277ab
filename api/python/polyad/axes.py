"""How a model's modes are best drawn: as lines, bars, pictures or contour maps."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .errors import PolyadError

if TYPE_CHECKING:
    from .results import Result

MOST_UNLABELLED_BARS, FEWEST_ON_A_LINE, SMALLEST_IMAGE = 12, 7, 16
CATEGORY_NAME = re.compile(
    r"(^|[\W_])(id|donor|subject|patient|participant|sample|animal|batch|site|station|user|item)"
    r"s?([\W_]|id|$)",
    re.IGNORECASE,
)
SPATIAL_NAME = re.compile(
    r"(x|y|rows?|cols?|columns?|height|width|lat|latitude|lon|long|longitude|easting|northing)"
    r"([\W_]|$)",
    re.IGNORECASE,
)
HORIZONTAL_NAME = re.compile(r"x|col|width|lon|easting", re.IGNORECASE)
FLUORESCENCE_NAMES = {
    "emission": re.compile(r"em(ission)?([\W_]|$)", re.IGNORECASE),
    "excitation": re.compile(r"ex(citation)?([\W_]|$)", re.IGNORECASE),
}


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    title: str
    length: int
    labels: NDArray[Any] | None
    role: str | None = None
    parts: list[Axis] = field(default_factory=list)  # of a mode that was merged from several

    @property
    def positions(self) -> NDArray[Any] | None:
        """The labels, if they are numbers that only rise or only fall."""
        if self.labels is None or self.labels.dtype.kind not in "iuf":
            return None
        steps = np.diff(self.labels)
        return self.labels if (steps > 0).all() or (steps < 0).all() else None

    @property
    def is_line(self) -> bool:
        if CATEGORY_NAME.search(self.name):
            return False
        if self.labels is None:
            return self.length > MOST_UNLABELLED_BARS
        if self.length < FEWEST_ON_A_LINE:
            return False
        return are_dates(self.labels) if self.positions is None else not are_codes(self.labels)

    @property
    def gaps(self) -> NDArray[np.intp]:
        """The indices before which an evenly sampled axis has a stretch left out."""
        steps = np.abs(np.diff([] if self.positions is None else self.positions))
        if len(steps) <= 20 or np.quantile(steps, 0.95) >= 1.5 * np.median(steps):
            return np.array([], dtype=np.intp)
        return np.flatnonzero(steps > 3.5 * np.median(steps)) + 1


def are_dates(labels: NDArray[Any]) -> bool:
    is_dated = all(re.match(r"\d{4}-\d\d", str(label)) for label in labels)
    return is_dated and bool((labels[1:] > labels[:-1]).all())


def are_codes(numbers: NDArray[Any]) -> bool:
    """A few whole numbers at erratic distances are names, unlike times and doses."""
    changes = np.diff(numbers, 2)
    is_steady = (changes >= 0).all() or (changes <= 0).all()
    return bool(len(numbers) <= MOST_UNLABELLED_BARS and not (numbers % 1).any() and not is_steady)


def axis_of(mode: dict[str, Any], length: int, unnamed: str) -> Axis:
    labels = None if mode.get("labels") is None else np.asarray(mode["labels"])
    parts = [axis_of(part, part["length"], "") for part in mode.get("parts") or ()]
    name = mode.get("name") or ""
    return Axis(name, name or unnamed, length, labels, mode.get("role"), parts)


def axes_of(result: Result) -> list[Axis]:
    modes = result._modes()
    if any(mode.get("name") == "pixel" and "parts" not in mode for mode in modes):
        with suppress(PolyadError):  # an .npz lacks the image that a reader found them to be
            modes = result.job._transport.json("GET", f"{result.job._path}/factors")["modes"]
    described = zip(modes, result.shape, strict=True)
    return [axis_of(mode, length, f"mode {n}") for n, (mode, length) in enumerate(described)]


def fluorescence_pair(axes: list[Axis]) -> tuple[int, ...]:
    """The modes (emission, excitation), or () if this is not fluorescence."""
    found = [
        [n for n, axis in enumerate(axes) if axis.role == role or name.match(axis.name)]
        for role, name in FLUORESCENCE_NAMES.items()
    ]
    pair = tuple(modes[0] for modes in found if len(modes) == 1)
    is_mappable = all(axes[n].positions is not None and axes[n].length > 1 for n in pair)
    return pair if len(set(pair)) == 2 and is_mappable else ()


def is_smooth(factor: NDArray[Any]) -> bool:
    """Neighbouring pixels are alike, and unrelated samples are not."""
    steps, spread = np.diff(factor, axis=0), factor - factor.mean(axis=0)
    return bool(np.linalg.norm(steps) < np.linalg.norm(spread))


def image_pair(axes: list[Axis], factors: list[NDArray[Any]]) -> tuple[int, ...]:
    """The modes (rows, columns) that seem to make a picture, or ()."""
    spatial = tuple(n for n, axis in enumerate(axes) if SPATIAL_NAME.match(axis.name))
    if len(spatial) == 2:
        return spatial[::-1] if HORIZONTAL_NAME.match(axes[spatial[0]].name) else spatial
    lengths = [axis.length for axis in axes]
    for n in range(len(axes) - 1 if len(axes) > 2 else 0):
        is_square = SMALLEST_IMAGE <= lengths[n] == lengths[n + 1]
        is_bare = all(not axes[m].name and axes[m].labels is None for m in (n, n + 1))
        if is_square and is_bare and lengths.count(lengths[n]) == 2:
            if is_smooth(factors[n]) and is_smooth(factors[n + 1]):
                return n, n + 1
    return ()
