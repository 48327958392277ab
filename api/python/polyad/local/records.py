"""What a service would store. Here it lasts for as long as something refers to it."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import RequestError
from ..sources import Cells, cells_source, is_column_major
from ..transport import ENCODER, Body, query_values
from .engine import Input, Output, refused, run

ENGINE_TYPES = {np.dtype(name): name for name in ("f8", "f4", "i2", "u2", "u1", "c16")}
LARGEST_COPY = 64 << 20  # up to here an array is put in C order, which gives the service's bits
SPOOLED_BYTES = 16 << 20
MOST_MODES = 16


def new_id(kind: str) -> str:
    return f"{kind}_{os.urandom(12).hex()}"


def encoded(value: object) -> bytes:
    return ENCODER.encode(value).encode()


def conflict(detail: str) -> RequestError:
    return refused({"status": 409, "detail": detail})


@dataclass
class TensorRecord:
    info: dict[str, Any]
    form: Input | None = None  # the stored form or, for `cells`, their outline; None once deleted
    cells: Cells | None = None  # a user's array, used where it lies
    is_fresh: bool = True  # no code of the user's has run since it was summarised

    def __getstate__(self) -> dict[str, Any]:
        form = None if self.form is None or self.cells else np.array(self.form)
        return {"info": self.info, "form": form, "cells": None}

    @property
    def id(self) -> str:
        return str(self.info["id"])

    def take(self, made: Mapping[str, Output]) -> TensorRecord:
        """What the engine made of it."""
        description = made["description"].json()
        self.form = made["tensor"]
        size = self.cells.array.nbytes if self.cells else self.form.size
        name = self.info["name"] or description.get("name")
        self.info.update(description, inline=False, bytes=size, name=name)
        return self

    def inputs(self, may_be_reversed: bool = False) -> dict[str, Input]:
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
        if is_column_major(cells.array) and not may_be_reversed:
            source = cells_source(cells)
            return {self.id: read(source.body, source.options, {})["tensor"]}
        return {self.id: form, f"{self.id} values": cells.array}

    def as_subject(self, may_be_reversed: bool = False) -> dict[str, Input]:
        named = {"name": self.info["name"].encode(errors="replace")} if self.info["name"] else {}
        return {"tensor": self.id.encode(), **named, **self.inputs(may_be_reversed)}


def tensor_record(name: object, cells: Cells | None = None) -> TensorRecord:
    info = {"id": new_id("tensor"), "name": None if name is None else str(name)}
    return TensorRecord(info, None, cells)


# ---- Reading ----


def view_inputs(cells: Cells) -> dict[str, Input]:
    array, step = cells.array, -1 if is_column_major(cells.array) else 1
    outline: dict[str, Any] = {"shape": array.shape[::step], "type": ENGINE_TYPES[array.dtype]}
    outline |= {"modes": cells.modes and cells.modes[::step], "is_reversed": step < 0}
    return {"array": encoded(outline), "values": array}


def borrowable(cells: Cells) -> Cells | None:
    """None unless the engine can work on the array as it is, or on a small copy."""
    array = cells.array
    labels = [mode["labels"] for mode in cells.modes or () if mode["labels"] is not None]
    if (
        isinstance(array, np.ma.MaskedArray)
        or array.dtype not in ENGINE_TYPES
        or not 2 <= array.ndim <= MOST_MODES
        or any(one.dtype.kind == "f" and not np.isfinite(one).all() for one in labels)
    ):
        return None
    if array.nbytes <= LARGEST_COPY and not (array.flags.c_contiguous and array.flags.aligned):
        array = np.array(array, order="C")
    if not (array.flags.forc and array.flags.aligned):
        return None
    return Cells(array.view(), cells.modes)  # a view keeps its shape, whatever the user does


def borrow(cells: Cells, name: object) -> TensorRecord | None:
    usable = borrowable(cells)
    if usable is None:
        return None
    try:
        return tensor_record(name, usable).take(run("view", view_inputs(usable)))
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


@dataclass
class JobRecord:
    info: dict[str, Any]
    parts: dict[str, Input] = field(default_factory=dict)  # "model" and "about", if it has a model
    trace: Output | list[dict[str, Any]] = field(default_factory=list)
    tensor: TensorRecord | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A pickled result is small, and does not pass the data on."""
        parts = {name: np.array(part) for name, part in self.parts.items()}
        return {"info": self.info, "parts": parts, "trace": self.points(), "tensor": None}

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

    def factor_arrays(self) -> dict[str, NDArray[Any]]:
        """The weights and factors of the block that server/local/models.h describes."""
        block = np.asarray(self.parts["model"])
        order, rank, is_complex, *shape = block[: 8 * (3 + MOST_MODES)].view(np.uint64).tolist()
        numbers = block.view(np.float64)[3 + MOST_MODES :]
        arrays, numbers = {"weights": numbers[:rank].copy()}, numbers[rank:]
        for mode, length in enumerate(shape[:order]):
            size = rank * (1 + is_complex) * length
            rows = numbers[:size].reshape(-1, length).T.copy()
            arrays[f"factor_{mode}"] = rows.view(complex) if is_complex else rows
            numbers = numbers[size:]
        return arrays


@dataclass
class StudyRecord:
    info: dict[str, Any]
    views: dict[str, Any]


def job_record(made: Mapping[str, Output], tensor: TensorRecord, **ids: str | None) -> JobRecord:
    parts: dict[str, Input] = {name: made[name] for name in ("model", "about") if name in made}
    return JobRecord({**ids, **made["job"].json()}, parts, made.get("trace", []), tensor)
