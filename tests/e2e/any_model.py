"""A model of any kind in NumPy, from the arrays of its .npz download alone."""

import numpy as np
from harness import job_path, reconstruct


def download(service, job):
    return dict(service.array(job_path(job, "/factors"), format="npz"))


def factors_of(arrays, prefix=""):
    count = sum(name.startswith(f"{prefix}factor_") for name in arrays)
    return [arrays[f"{prefix}factor_{mode}"] for mode in range(count)]


def cells_of(arrays, prefix=""):
    """Every cell of the job's own tensor, or of the coupled one with this prefix."""
    factors = factors_of(arrays, prefix)
    if "core" in arrays:
        cells = arrays["core"]
        for factor in factors:
            cells = np.tensordot(cells, factor, (0, 1))
        return cells
    if "projections" in arrays:
        scores, mixing, loadings = factors
        profiles = arrays["projections"] @ mixing
        return np.einsum("kr,kjr,lr->kjl", scores * arrays["weights"], profiles, loadings)
    return reconstruct(arrays[f"{prefix}weights"], factors)


def relative_error(arrays, tensors, weights=None):
    """Over the observed cells of the job's tensor and those coupled to it, each with its weight."""
    prefixes = ["", *(f"coupled_{block}_" for block in range(len(tensors) - 1))]
    errors = [
        np.nansum((x - cells_of(arrays, p)) ** 2) for x, p in zip(tensors, prefixes, strict=True)
    ]
    totals = [np.nansum(x**2) for x in tensors]
    return np.sqrt(np.average(errors, weights=weights) / np.average(totals, weights=weights))
