"""Turns a user's data into an upload, a piece at a time so that no second copy is made.

pandas, xarray and the sparse packages are recognised by their attributes, and never imported.
"""

import io
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import Cells, are_slices, label_array, numeric_array, stacked
from .transport import Body, Send

PIECE_BYTES = 1 << 20
TABLE_ROWS = 20_000
ENGINE_TYPES = {np.dtype(name): name for name in ("f8", "f4", "i2", "u2", "u1", "c16")}
LARGEST_COPY = 64 << 20  # of an array that is put in C order to be fitted


@dataclass(frozen=True)
class Source:
    body: Body
    expected_size: int | None  # for the progress bar
    options: dict[str, object] = field(default_factory=dict)  # defaults for the reader


def source_of(data: Any) -> Source:
    if isinstance(data, str | os.PathLike):
        path = Path(data).expanduser()
        source = folder_source(path) if path.is_dir() else file_source(path)
        return replace(source, body=replace(source.body, origin=path))
    if isinstance(data, Cells):
        return cells_source(data)
    if hasattr(data, "data_vars"):
        return labelled_source(only_variable(data))
    if hasattr(data, "dims") and hasattr(data, "coords"):
        return labelled_source(data)
    if hasattr(data, "to_csv"):
        return table_source(data)
    if hasattr(data, "tocoo") or hasattr(data, "coords"):
        return sparse_source(data.tocoo() if hasattr(data, "tocoo") else data)
    return cells_source(stacked(data) if are_slices(data) else Cells(numeric_array(data)))


def cells_source(cells: Cells) -> Source:
    array = cells.array
    if cells.modes is None:
        size = len(npy_header(array)) + array.size * sent_type(array).itemsize
        return Source(Body(partial(write_npy, array), size, origin=cells), size)
    arrays = {"data": array, "mode_names": np.array([mode["name"] for mode in cells.modes])}
    for n, mode in enumerate(cells.modes):
        if mode["labels"] is not None:
            arrays[f"labels_{n}"] = mode["labels"]
    options: dict[str, object] = {"variable": "data", "ragged": "true" if cells.is_ragged else None}
    return Source(replace(npz_body(arrays), origin=cells), array.nbytes, options)


# ---- Arrays ----


def sent_type(array: NDArray[Any]) -> np.dtype[Any]:
    """The array's own type, unless it cannot hold NaN for masked cells or is not portable."""
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind == "c":
        return array.dtype if size <= 16 else np.dtype(complex)
    if (kind == "f" and size > 8) or (kind != "f" and np.ma.getmask(array) is not np.ma.nomask):
        return np.dtype(float)
    return array.dtype


def is_column_major(array: NDArray[Any]) -> bool:
    return array.flags.f_contiguous and not array.flags.c_contiguous


def is_fitted_by_columns(data: Any) -> bool:
    """Whether the engine, in this process, would fit it as the transpose that it is in memory."""
    array = getattr(data, "data", None) if hasattr(data, "dims") else data
    return (
        isinstance(array, np.ndarray)
        and array.nbytes > LARGEST_COPY
        and is_column_major(array)
        and array.dtype in ENGINE_TYPES
        and not isinstance(array, np.ma.MaskedArray)
    )


def npy_header(array: NDArray[Any]) -> bytes:
    header = io.BytesIO()
    fields = {
        "descr": sent_type(array).str,
        "fortran_order": is_column_major(array),
        "shape": array.shape,
    }
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue()


def pieces(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Small views that cover the array in C order."""
    if array.nbytes <= PIECE_BYTES or array.size == 1:
        yield array
    elif rows := PIECE_BYTES // (array.nbytes // len(array)):
        for start in range(0, len(array), rows):
            yield array[start : start + rows]
    else:
        for row in range(len(array)):
            yield from pieces(array[row, ...])


def write_npy(array: NDArray[Any], send: Send) -> None:
    send(npy_header(array))
    dtype = sent_type(array)
    for piece in pieces(array.T if is_column_major(array) else array):
        if np.ma.is_masked(piece):
            piece = np.ma.filled(piece.astype(dtype), np.nan)
        send(np.ascontiguousarray(piece, dtype).reshape(-1).view(np.uint8).data)


# ---- Archives ----


class Sink(io.RawIOBase):
    """A file that cannot seek, whose bytes are sent on."""

    def __init__(self, send: Send) -> None:
        self.send = send

    def write(self, piece: Any) -> int:
        self.send(piece)
        return len(piece)


def zip_body(members: Mapping[str, Callable[[Send], None]]) -> Body:
    def write(send: Send) -> None:
        with zipfile.ZipFile(Sink(send), "w") as archive:
            for name, write_member in members.items():
                # ZipInfo's fixed date makes each attempt the same bytes.
                with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                    write_member(member.write)

    return Body(write)


def npz_body(arrays: Mapping[str, NDArray[Any]]) -> Body:
    return zip_body({f"{name}.npy": partial(write_npy, array) for name, array in arrays.items()})


def only_variable(dataset: Any) -> Any:
    names = list(dataset.data_vars)
    if len(names) != 1:
        raise ValueError(f"Pass one of the Dataset's variables, as dataset[name]. It has {names}.")
    return dataset[names[0]]


def labelled_source(data: Any) -> Source:
    labels = {n: label_array(data.coords[n].to_index()) for n in data.dims if n in data.coords}
    modes = [{"name": str(name), "labels": labels.get(name)} for name in data.dims]
    source = cells_source(Cells(numeric_array(data.values), modes))
    return replace(source, options={**source.options, "name": data.name})


def sparse_source(data: Any) -> Source:
    fill = getattr(data, "fill_value", 0)
    if fill != 0 and not np.isnan(fill):
        raise ValueError(f"A sparse array's fill value must be 0 or NaN (missing), not {fill}.")
    indices = np.asarray(data.coords if hasattr(data, "coords") else (data.row, data.col))
    arrays = {"data": numeric_array(data.data), "coords": indices, "shape": np.array(data.shape)}
    size = indices.nbytes + data.data.nbytes
    return Source(npz_body(arrays), size, {"absent": "zero" if fill == 0 else "missing"})


# ---- Tables and files ----


def table_source(table: Any) -> Source:
    """A long table. Its index counts as columns, unless that only numbers the rows."""
    options: dict[str, object] = {"encoding": "utf-8", "delimiter": "comma", "decimal": "point"}
    if table.ndim == 1:
        table = table.to_frame("value" if table.name is None else table.name)
    index = table.index
    names = [f"mode {n}" if name is None else name for n, name in enumerate(index.names)]
    if table.shape[1] == 1 and index.nlevels > 1:
        options |= {"modes": names, "value": table.columns[0]}
    has_index = list(index.names) != [None] or index.dtype.kind not in "iu"

    def write(send: Send) -> None:
        for start in range(0, max(len(table), 1), TABLE_ROWS):
            rows = table.iloc[start : start + TABLE_ROWS]
            text = rows.to_csv(header=start == 0, index=has_index, index_label=names)
            send(text.encode())

    return Source(Body(write), None, options)


def write_file(path: Path, send: Send) -> None:
    with open(path, "rb") as file:
        while piece := file.read(PIECE_BYTES):
            send(piece)


def file_source(path: Path) -> Source:
    size = path.stat().st_size
    body = Body(partial(write_file, path), size if path.is_file() else None)
    return Source(body, size, {"name": path.name})


def folder_source(folder: Path) -> Source:
    files = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*"))}
    files = {
        name: path for name, path in files.items() if path.is_file() and "/." not in f"/{name}"
    }
    body = zip_body({name: partial(write_file, path) for name, path in files.items()})
    size = sum(path.stat().st_size for path in files.values())
    return Source(body, size, {"name": folder.resolve().name})
