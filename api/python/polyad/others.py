"""Python's forms of the tensors that a request names besides its own: coupled ones, and weights."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .cells import frame_cells, is_frame, only_counts
from .errors import warn

if TYPE_CHECKING:
    from .client import Tensor


def is_tensor_id(given: Any) -> bool:
    return isinstance(given, str) and given.startswith("tensor_") and not os.path.exists(given)


def as_block(data: Any) -> Any:
    """A table of numbers alone is a matrix, and a vector is a matrix of one column."""
    if hasattr(data, "to_csv") and data.index.nlevels == 1:
        frame = data if is_frame(data) else data.to_frame()
        is_matrix = all(dtype.kind in "biufc" for dtype in frame.dtypes)
        return frame_cells(frame) if is_matrix else data
    if getattr(data, "ndim", None) != 1:
        return data
    if hasattr(data, "dims"):
        return data.expand_dims("variable", axis=1)
    return data[:, None] if isinstance(data, np.ndarray) else data


def spread(weights: Any, shape: tuple[int, ...]) -> Any:
    """Repeats an array along its axes of length 1. With fewer axes, which they are is a guess."""
    if type(weights) is not np.ndarray or weights.shape == shape:
        return weights
    if weights.ndim != len(shape) or any(
        length not in (1, whole) for length, whole in zip(weights.shape, shape, strict=True)
    ):
        raise ValueError(
            f"`cell_weights` has shape {weights.shape}, and the data {shape}. Give it the data's, "
            f"or length 1 where it repeats: {(shape[0], *[1] * (len(shape) - 1))} weights slices."
        )
    return np.broadcast_to(weights, shape)


def couplings(given: Any) -> list[dict[str, Any]]:
    listed = given if isinstance(given, list | tuple) else [given]
    found = [dict(one) if isinstance(one, Mapping) else {"tensor": one} for one in listed]
    if any(isinstance(one.get("tensor"), tuple | None) for one in found):
        raise ValueError(
            'Each entry of `coupled` is data, or a dict such as {"tensor": data, "shared": '
            '[(0, 0)], "weight": 1}.'
        )
    return found


def warn_of_lost_index(data: Any) -> None:
    """The reader of tables is not sent such an index, so it could not tell."""
    index = data.index if is_frame(data) else None
    if index is not None and list(index.names) == [None] and index.dtype.kind in "iu":
        if not only_counts(index):
            warn(
                "The table's index has no name, so it does not label the rows. To pair them with "
                'a coupled tensor\'s by it, pass table.rename_axis("sample").'
            )


def mode_names(tensor: Tensor | str) -> list[str | None]:
    return [] if isinstance(tensor, str) else [m["name"] for m in tensor.info.get("modes", ())]


def shared_pairs(shared: Any, own: Tensor, other: Tensor | str) -> Any:
    """With numbers for names. By default mode 0 goes with the mode of its name, or else mode 0."""
    ours, theirs = mode_names(own), mode_names(other)

    def number(mode: Any, names: list[str | None], whose: str) -> Any:
        if not isinstance(mode, str):
            return mode
        if mode not in names:
            raise ValueError(f"`shared` names {mode!r}, but the modes of {whose} are {names}.")
        return names.index(mode)

    def pair(given: Any) -> Any:
        both = (given, given) if isinstance(given, str) else given
        if not isinstance(both, list | tuple) or len(both) != 2:
            return given  # the engine says what is wrong with it
        return number(both[0], ours, "the data"), number(both[1], theirs, "the coupled tensor")

    if shared is None:
        shared = ours[0] if ours and ours[0] and ours[0] in theirs else 0
    if isinstance(shared, str | int | np.integer):
        shared = [(shared, shared)]
    return [pair(one) for one in shared] if isinstance(shared, list | tuple) else shared
