"""What a service would store. Here it lasts for as long as something refers to it."""

from __future__ import annotations

import math
import os
import struct
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from ..cells import Cells
from ..errors import RequestError
from ..sources import ENGINE_TYPES, LARGEST_COPY, is_column_major
from ..transport import ENCODER, Body, query_values
from .engine import Input, Memory, Output, Unwritten, refused, run

SPOOLED_BYTES = 16 << 20
MOST_MODES = 16
# As in server/local/models.c, less what is not needed here.
MODEL_HEAD = struct.Struct(f"24x2Q{8 * (2 + MOST_MODES)}x")
ARRAY_HEAD = struct.Struct(f"40s8x{1 + MOST_MODES}Q{4 * MOST_MODES}x")

# So that a request can name a tensor by its id, for as long as something else refers to it.
LIVE_TENSORS: WeakValueDictionary[str, TensorRecord] = WeakValueDictionary()


def new_id(kind: str) -> str:
    return f"{kind}_{os.urandom(12).hex()}"


def encoded(value: object) -> bytes:
    return ENCODER.encode(value).encode()


def conflict(detail: str) -> RequestError:
    return refused({"status": 409, "detail": detail})


class TensorRecord:
    def __init__(self, name: object, cells: Cells | None = None) -> None:
        self.id = new_id("tensor")
        self.name = None if name is None else str(name)
        self.cells = cells  # a user's array, used where it lies
        self.form: Input | None = None  # the stored form, or the cells' outline; None once deleted
        self.description: Output | None = None
        self.is_fresh = True  # no code of the user's has run since it was summarised

    def __getstate__(self) -> dict[str, Any]:
        form = None if self.form is None or self.cells else np.array(self.form)
        return {**vars(self), "info": self.info, "form": form, "cells": None, "description": None}

    def take(self, made: Mapping[str, Output]) -> TensorRecord:
        """What the engine made of it."""
        self.form, self.description = made["tensor"], made["description"]
        self.size = self.cells.array.nbytes if self.cells else made["tensor"].size
        return self

    @cached_property
    def info(self) -> dict[str, Any]:
        assert self.description
        described = self.description.json()
        self.name = self.name or described.get("name")
        return {"id": self.id, **described, "name": self.name, "inline": False, "bytes": self.size}

    @property
    def is_bare(self) -> bool:
        """Whether there is nothing to say of its modes."""
        if self.cells:
            modes = self.cells.modes
            return not (modes and any(m["name"] or m["labels"] is not None for m in modes))
        return not (self.info.get("steps") or any(any(m.values()) for m in self.info["modes"]))

    def inputs(self) -> dict[str, Input]:
        """What lets the engine open it by its id."""
        form, cells = self.form, self.cells
        if form is None:
            raise conflict(f"{self.id} has been deleted.")
        if cells is None:
            return {self.id: form}
        if not self.is_fresh:
            now = run("view", view_inputs(cells))["description"].json()
            if any(now[name] != self.info[name] for name in ("norm", "missing", "negative")):
                raise conflict(
                    "The array has been changed since it was fitted, and no copy of it was kept. "
                    "To keep one, fit polyad.read(array)."
                )
        self.is_fresh = False
        return {self.id: form, f"{self.id} values": cells.array}

    def as_subject(self) -> dict[str, Input]:
        named = {"name": self.name.encode(errors="replace")} if self.name else {}
        return {"tensor": self.id.encode(), **named, **self.inputs()}


# ---- Reading ----


def outline(shape: tuple[int, ...], dtype: np.dtype[Any], by_columns: bool, modes: Any) -> bytes:
    return encoded(
        {"shape": shape, "type": ENGINE_TYPES[dtype], "by_columns": by_columns, "modes": modes}
    )


bare_outline = lru_cache(outline)


def view_inputs(cells: Cells) -> dict[str, Input]:
    array = cells.array
    layout = array.shape, array.dtype, is_column_major(array)
    text = outline(*layout, cells.modes) if cells.modes else bare_outline(*layout, None)
    return {"array": text, "values": array}


def borrowable(cells: Cells) -> Cells | None:
    """None unless the engine can work on the array as it is, or on a small copy."""
    array, flags = cells.array, cells.array.flags
    if (
        isinstance(array, np.ma.MaskedArray)
        or array.dtype not in ENGINE_TYPES
        or not 2 <= array.ndim <= MOST_MODES
    ):
        return None
    for mode in cells.modes or ():
        labels = mode["labels"]
        if labels is not None and labels.dtype.kind == "f" and not np.isfinite(labels).all():
            return None
    if not (flags.c_contiguous and flags.aligned):
        if array.nbytes <= LARGEST_COPY:
            array = np.array(array, order="C")
        elif not (flags.f_contiguous and flags.aligned):
            return None
    return Cells(array.view(), cells.modes)  # a view keeps its shape, whatever the user does


def borrow(cells: Cells, name: object) -> TensorRecord | None:
    usable = borrowable(cells)
    if usable is None:
        return None
    try:
        return TensorRecord(name, usable).take(run("view", view_inputs(usable)))
    except RequestError:
        return None  # the reader says the same, and names a cell in the user's order


def read(body: Body, query: Mapping[str, object], others: Mapping[str, Input]) -> dict[str, Output]:
    options = {name: text for name, text in query_values(query).items() if name != "name"}
    inputs = {**others, "query": encoded(options)}
    if isinstance(body.origin, Path):
        return run("read", {**inputs, "path": os.fsencode(body.origin)})
    with tempfile.SpooledTemporaryFile(SPOOLED_BYTES) as file:
        body.write(file.write)
        is_small = file.tell() <= SPOOLED_BYTES
        file.seek(0)
        if is_small:
            return run("read", {**inputs, "file": file.read()})
        return run("read", {**inputs, "path": f"/proc/self/fd/{file.fileno()}".encode()})


# ---- Models ----


@lru_cache
def layout_of(heads: bytes, is_complex: int) -> list[tuple[str, list[int], int, bool]]:
    """Each array's name, its shape and place as doubles, and whether those pair up as complex."""
    layout, at = [], MODEL_HEAD.size + len(heads)
    for name, order, *lengths in ARRAY_HEAD.iter_unpack(heads):
        has_pairs = bool(is_complex and order == 2)
        shape = [lengths[0], 2 * lengths[1]] if has_pairs else lengths[:order]
        layout.append((name.rstrip(b"\0").decode(), shape, at, has_pairs))
        at += 8 * math.prod(shape)
    return layout


@dataclass
class JobRecord:
    info: dict[str, Any]
    parts: dict[str, Input] = field(default_factory=dict)  # "model" and "about", if it has a model
    trace: Output | list[dict[str, Any]] = field(default_factory=list)
    tensor: TensorRecord | None = None
    rest: Output | None = None  # the members that `info` has yet to be given
    others: Sequence[TensorRecord] = ()  # those coupled to it, and its weights

    def whole_info(self) -> dict[str, Any]:
        """Completes it in place, since the job's handle has the same one."""
        if rest := self.rest:
            self.info.update(rest.json())
            self.rest = None
        return self.info

    def __getstate__(self) -> dict[str, Any]:
        """A pickled result is small, and does not pass the data on."""
        parts = {
            name: bytes(part) if isinstance(part, Unwritten | bytes) else np.array(part)
            for name, part in self.parts.items()
        }
        return {"info": self.whole_info(), "parts": parts, "trace": self.points()}

    @property
    def id(self) -> str:
        return str(self.info["id"])

    def points(self) -> list[dict[str, Any]]:
        if isinstance(self.trace, Output):
            return list(run("trace", {"trace": self.trace})["reply"].json()["points"])
        return self.trace

    def data(self) -> TensorRecord:
        if self.tensor is None:
            raise conflict(
                "This needs the data, which a model does not keep when it is saved or pickled. "
                "Fit the data again with init= this model."
            )
        return self.tensor

    def weights(self) -> dict[str, Input]:
        """What lets the engine open its cells' weights, if it has any."""
        id = self.whole_info()["request"].get("cell_weights")
        return next((other.inputs() for other in self.others if other.id == id), {})

    @property
    def is_bare(self) -> bool:
        is_bare = self.tensor is not None and self.tensor.is_bare
        return is_bare and (not self.others or all(other.is_bare for other in self.others))

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The model's, by name."""
        model = self.parts["model"]
        block: Any = Memory.from_address(model.address) if isinstance(model, Output) else model
        is_complex, count = MODEL_HEAD.unpack_from(block)
        heads = bytes(block[MODEL_HEAD.size : MODEL_HEAD.size + count * ARRAY_HEAD.size])
        arrays = {}
        for name, shape, at, has_pairs in layout_of(heads, is_complex):
            array = np.ndarray(shape, float, block, at, None, "F").copy()
            arrays[name] = array.view(complex) if has_pairs else array
        return arrays


@dataclass
class StudyRecord:
    info: dict[str, Any]
    views: dict[str, Any]

    @property
    def id(self) -> str:
        return str(self.info["id"])


def job_record(
    made: Mapping[str, Output], tensors: Sequence[TensorRecord], **ids: str | None
) -> JobRecord:
    """`tensors` begins with the job's own."""
    parts: dict[str, Input] = {name: made[name] for name in ("model", "about") if name in made}
    info = {**ids, **made["job"].json()}
    return JobRecord(info, parts, made.get("trace", []), tensors[0], made["rest"], tensors[1:])
