"""A user's dense data as one array with its labels, also where that is a matrix for each slice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import warn


@dataclass(slots=True)
class Cells:
    array: NDArray[Any]
    modes: list[dict[str, Any]] | None = None  # each one's "name", "labels" and perhaps "lengths"

    @property
    def is_ragged(self) -> bool:
        return any("lengths" in mode for mode in self.modes or ())


def numeric_array(data: Any) -> NDArray[Any]:
    array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
    if array.dtype.kind == "O" and array.ndim > 0:
        array = array.astype(float)  # None becomes NaN
    if array.dtype.kind not in "biufc":
        raise TypeError(
            "The data must be an array of numbers, a table or a path, "
            f"not a {type(data).__name__} of {array.dtype}."
        )
    return array


def label_array(index: Any) -> NDArray[Any]:
    values = np.asarray(index)
    if values.dtype.kind in "iuf":
        return values
    if values.dtype.kind == "M":
        return np.datetime_as_string(values, unit="auto")
    texts = [", ".join(map(str, item)) if isinstance(item, tuple) else str(item) for item in index]
    return np.array(texts, dtype=str)


# ---- DataFrames as matrices ----


def is_frame(data: Any) -> bool:
    return hasattr(data, "to_csv") and data.ndim == 2


def only_counts(index: Any) -> bool:
    """Whether it is what pandas gives to rows or columns that have no labels."""
    return (
        list(index.names) == [None]
        and index.dtype.kind in "iu"
        and np.array_equal(index, np.arange(len(index)))
    )


def mode_of(index: Any) -> dict[str, Any]:
    labels = None if index is None or only_counts(index) else label_array(index)
    name = getattr(index, "name", None)
    return {"name": "" if name is None else str(name), "labels": labels}


def frame_values(frame: Any) -> NDArray[Any]:
    if texts := [name for name, dtype in frame.dtypes.items() if dtype.kind not in "biufc"]:
        raise TypeError(
            f"The columns {texts[:5]} do not hold numbers. Drop them, or make them the index."
        )
    values = frame.to_numpy()
    return np.asarray(frame.to_numpy(float, na_value=np.nan) if values.dtype == object else values)


def described(array: NDArray[Any], modes: list[dict[str, Any]]) -> Cells:
    is_bare = not any(m["name"] or m["labels"] is not None or "lengths" in m for m in modes)
    return Cells(array, None if is_bare else modes)


def frame_cells(frame: Any) -> Cells:
    return described(frame_values(frame), [mode_of(frame.index), mode_of(frame.columns)])


# ---- A matrix for each slice ----


def are_slices(data: Any) -> bool:
    """Whether it is a list, a mapping or an array of objects that begins with a matrix."""
    is_objects = isinstance(data, np.ndarray) and data.dtype == object and data.ndim == 1
    if not (is_objects or isinstance(data, list | tuple | Mapping)):
        return False
    return np.ndim(next(iter(data.values() if isinstance(data, Mapping) else data), 0)) == 2


def matrix_of(given: Any, name: object) -> Any:
    """A DataFrame if it has labels, and else an array."""
    if np.ndim(given) != 2:
        raise ValueError(
            f"Each slice must be a matrix, and slice {name!r} has shape {np.shape(given)}."
        )
    if hasattr(given, "to_pandas"):
        return given.to_pandas()
    if hasattr(given, "toarray"):
        return given.toarray()
    return given if is_frame(given) else numeric_array(given)


def aligned(frames: Sequence[Any]) -> list[Any]:
    """With their columns in the order of the first."""
    first = frames[0].columns
    if all(frame.columns.equals(first) for frame in frames):
        return list(frames)
    if first.is_unique and all(set(frame.columns) == set(first) for frame in frames):
        return [frame[first] for frame in frames]
    warn(
        "The slices' columns have different labels, so they were paired by position. If that is "
        "wrong, give them the same columns with DataFrame.reindex."
    )
    return list(frames)


def common_mode(indices: Sequence[Any]) -> dict[str, Any]:
    mode = mode_of(indices[0])
    return mode if all(one.equals(indices[0]) for one in indices) else {**mode, "labels": None}


def stacked(data: Any) -> Cells:
    """Short slices are padded with NaN. The keys of a mapping label the slices."""
    is_keyed = isinstance(data, Mapping)
    names = list(data) if is_keyed else range(len(data))
    slices = [matrix_of(data[name], name) for name in names]
    for name, one in zip(names, slices, strict=True):
        if one.shape[1] != slices[0].shape[1] or not len(one):
            raise ValueError(
                f"Slice {name!r} has shape {one.shape}, and the first has {slices[0].shape}. Each "
                "needs some rows, and the same number of columns: only the rows may differ."
            )
    modes = [{"name": "", "labels": label_array(names) if is_keyed else None}]
    if all(map(is_frame, slices)):
        slices = aligned(slices)
        modes += [common_mode([one.axes[n] for one in slices]) for n in (0, 1)]
    else:
        modes += [mode_of(None), mode_of(None)]
    arrays = [frame_values(one) if is_frame(one) else one for one in slices]
    lengths = np.array([len(one) for one in arrays])
    if lengths.min() < lengths.max():
        modes[1]["lengths"] = lengths
    elif not any(map(np.ma.isMaskedArray, arrays)):
        return described(np.array(arrays), modes)
    dtype = np.result_type(float, *{one.dtype for one in arrays})
    cells = np.empty((len(arrays), lengths.max(), arrays[0].shape[1]), dtype)
    for place, one in zip(cells, arrays, strict=True):
        place[: len(one)] = np.ma.filled(one.astype(dtype, copy=False), np.nan)
        place[len(one) :] = np.nan
    return described(cells, modes)
