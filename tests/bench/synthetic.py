"""Tensors built as the papers describe, at any size."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def compose(factors: Sequence[Array]) -> Array:
    """The dense tensor of a CP model with unit weights."""
    rows = factors[1]
    for factor in factors[2:]:
        rows = (rows[:, None, :] * factor).reshape(-1, factor.shape[1])
    return (factors[0] @ rows.T).reshape([len(factor) for factor in factors])


def add_noise(random: np.random.Generator, tensor: Array, decibels: float) -> Array:
    """Adds the positive part of Gaussian noise, at this signal-to-noise ratio."""
    noise = random.normal(size=tensor.shape).clip(min=0)
    return tensor + noise * np.sqrt(np.sum(tensor**2) / np.sum(noise**2) * 0.1 ** (decibels / 10))


def with_cosines(
    random: np.random.Generator, rows: int, rank: int, low: float, high: float
) -> Array:
    """Nonnegative unit columns, of which every pair has a cosine from `low` to `high`."""
    cosines = np.full((rank, rank), (low + high) / 2)
    np.fill_diagonal(cosines, 1)
    root = np.linalg.cholesky(cosines).T
    factor = random.random((rows, rank))
    for _ in range(5000):
        left, _, right = np.linalg.svd(factor @ root.T, full_matrices=False)
        factor = np.maximum(left @ right @ root, 0)
        factor /= np.linalg.norm(factor, axis=0)
        found = (factor.T @ factor)[~np.eye(rank, dtype=bool)]
        if low <= found.min() and found.max() <= high:
            return factor
    raise RuntimeError("No such factor was found.")


def with_coherence(random: np.random.Generator, rows: int, rank: int, coherence: float) -> Array:
    """Signed unit columns around one direction, whose largest absolute cosine is `coherence`."""
    centre, spread = random.standard_normal((rows, 1)), random.standard_normal((rows, rank))
    spread -= centre * (centre.T @ spread) / (centre.T @ centre)
    if rows > rank:
        spread = np.linalg.qr(spread)[0]
    low, high = 1e-4, 1e4
    for _ in range(80):
        width = (low * high) ** 0.5
        factor: Array = centre + width * spread
        factor /= np.linalg.norm(factor, axis=0)
        largest = np.abs(factor.T @ factor - np.eye(rank)).max()
        low, high = (width, high) if largest > coherence else (low, width)
    return factor
