"""Planted data for every kind of model, and NumPy's account of a model's figures."""

import numpy as np
import pytest
from harness import job_path, reconstruct


def noisy(exact, noise, random):
    return exact + noise * np.sqrt(np.mean(exact**2)) * random.standard_normal(exact.shape)


def peaks(length, centres, width):
    return np.exp(-0.5 * ((np.arange(length)[:, None] - centres) / width) ** 2)


def trilinear(shape, rank, seed=0):
    """Distinct components, and the generator that drew them."""
    random = np.random.default_rng(seed)
    factors = [0.05 + random.random((length, rank)) ** 2 for length in shape]
    return reconstruct(np.ones(rank), factors), factors, random


def drifting(shape=(10, 24, 9), rank=2, noise=0.02, seed=0):
    """Chromatograms whose peaks shift together."""
    _, (scores, _, spectra), random = trilinear(shape, rank, seed)
    centres = np.linspace(0.38, 0.62, rank) * shape[1]
    slices = [
        peaks(shape[1], centres + random.uniform(-2, 2), 2) * (0.2 + row) @ spectra.T
        for row in scores
    ]
    return noisy(np.array(slices), noise, random)


def expand(core, factors):
    for factor in factors:
        core = np.tensordot(core, factor, (0, 1))
    return core


def cored(shape=(12, 10, 8), ranks=(3, 3, 2), noise=0.05, seed=0):
    random = np.random.default_rng(seed)
    factors = [
        np.linalg.qr(random.standard_normal(size))[0] for size in zip(shape, ranks, strict=True)
    ]
    return noisy(expand(random.standard_normal(ranks), factors), noise, random)


def arrays_of(service, job, **query):
    return dict(service.array(job_path(job, "/factors"), format="npz", **query))


def factors_of(arrays, prefix=""):
    names = (f"{prefix}factor_{mode}" for mode in range(16))
    return [arrays[name] for name in names if name in arrays]


def cells_of(arrays):
    if "core" in arrays:
        return expand(arrays["core"], factors_of(arrays))
    if "profiles" in arrays:
        scores = arrays["weights"] * arrays["factor_0"]
        return np.einsum("kr,kjr,lr->kjl", scores, arrays["profiles"], arrays["factor_2"])
    return reconstruct(arrays["weights"], factors_of(arrays))


def held_out(shape, fraction, seed=0, within=None):
    """The cells that a holdout draws, in a corner of the shape `within`: SplitMix64 for each."""

    def mix(state):
        z = state + np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        return z ^ z >> np.uint64(31)

    cells = np.ravel_multi_index(np.indices(shape), within or shape).astype(np.uint64)
    bits = mix(mix(mix(~np.array([seed], np.uint64)) + cells))
    return ((bits >> np.uint64(12)) + 0.5) / 2**52 < fraction


def error_of(tensor, expected, weights=1):
    return np.sqrt(np.nansum(weights * (tensor - expected) ** 2) / np.nansum(weights * tensor**2))


def assert_slices(found, tensor, expected, weights=1):
    """The diagnostics' errors, in all and for each slice."""
    assert found["relative_error"] == pytest.approx(error_of(tensor, expected, weights))
    for mode in range(tensor.ndim):
        others = tuple(np.delete(range(tensor.ndim), mode))
        errors = np.nansum(weights * (tensor - expected) ** 2, others)
        squares = np.nansum(weights * tensor**2, others)
        assert found["residual"][mode] == pytest.approx(errors / errors.sum())
        own = [np.sqrt(e / s) if s else None for e, s in zip(errors, squares, strict=True)]
        assert found["slice_error"][mode] == pytest.approx(own)


def consistency_of(weights, factors, tensor):
    core = expand(tensor, [np.linalg.pinv(f) for f in [factors[0] * weights, *factors[1:]]])
    core[np.diag_indices(len(weights), core.ndim)] -= 1
    return 100 - 100 * np.sum(core**2) / len(weights)


def leverage_of(factor):
    return np.diag(factor @ np.linalg.pinv(factor))


def cosines_of(first, second):
    first, second = (f / np.linalg.norm(f, axis=0) for f in (first, second))
    return first.T @ second
