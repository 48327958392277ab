"""A model's modes as they are drawn. The engine decides how, as it does for the page."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .errors import PolyadError, warn

if TYPE_CHECKING:
    from .models import Model
    from .results import Result


@dataclass(frozen=True, eq=False)
class Axis:
    title: str
    length: int
    labels: NDArray[Any] | None
    kind: str = "line"  # or "bars"
    has_positions: bool = False
    gaps: Sequence[int] = ()  # the indices before which a stretch was left out

    @property
    def is_line(self) -> bool:
        return self.kind == "line"

    @property
    def positions(self) -> NDArray[Any] | None:
        return self.labels if self.has_positions else None


def drawing_of(result: Result) -> dict[str, Any]:
    """The API's Drawing."""
    try:
        return dict(result.job._transport.json("GET", f"{result.job._path}/drawing"))
    except PolyadError as error:
        warn(f"Every mode is drawn as a line, as Polyad could not be asked how to draw it. {error}")
        return {}


def axes_of(model: Model, drawing: dict[str, Any]) -> list[Axis]:
    decided = drawing.get("axes") or [{}] * len(model.modes)
    described = zip(model.modes, model.shape, decided, strict=True)
    return [
        Axis(mode.name or f"mode {n}", length, mode.labels, **drawn)
        for n, (mode, length, drawn) in enumerate(described)
    ]


def folded_axes(whole: Axis, parts: list[dict[str, Any]]) -> tuple[Axis, Axis]:
    """A merged mode's last part, after all its others as one."""

    def axis(part: dict[str, Any]) -> Axis:
        labels = None if part.get("labels") is None else np.asarray(part["labels"])
        return Axis(part.get("name") or "", part["length"], labels)

    rest = parts[0] if len(parts) == 2 else {"length": whole.length // parts[-1]["length"]}
    return axis(rest), axis(parts[-1])
