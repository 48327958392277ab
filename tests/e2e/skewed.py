"""Sparse tensors with a few heavy slices and many light ones, as real counts have."""

from pathlib import Path

import numpy as np


def draw_cells(random: np.random.Generator, shape: tuple, count: int, power: float) -> np.ndarray:
    """Distinct cells, sorted. Each index is a power of a uniform number, so 1 spreads them evenly.
    The slices are then shuffled, so that the heavy ones are not neighbours."""
    places = [random.permutation(length) for length in shape]
    cells = np.empty(0, dtype=np.int64)
    while len(cells) < count:
        drawn = [
            place[(len(place) * random.random(count) ** power).astype(int)] for place in places
        ]
        cells = np.sort(np.append(cells, np.ravel_multi_index(drawn, shape)))
        cells = cells[np.diff(cells, prepend=-1) > 0]
    cells = np.sort(random.choice(cells, count, replace=False))
    return np.column_stack(np.unravel_index(cells, shape))


def write_tns(
    path: Path, shape: tuple, count: int, *, seed: int = 0, power: float = 3, shuffled: bool = False
) -> Path:
    """FROSTT's text, with values of six decimals."""
    random = np.random.default_rng(seed)
    table = np.column_stack(
        [draw_cells(random, shape, count, power) + 1, random.gamma(2, 1, count)]
    )
    if shuffled:
        table = table[random.permutation(count)]
    line = "%d " * len(shape) + "%.6f\n"
    with open(path, "w") as out:
        for block in np.array_split(table, count // 100_000 + 1):
            out.write(line * len(block) % tuple(block.ravel().tolist()))
    return path
