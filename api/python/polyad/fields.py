"""Python's forms of a request's fields: models to start from, masks, and TensorLy's keywords."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import RequestError, warn
from .results import Result

TENSORLY_KEYWORDS = {
    "tol": 'stop={"tolerance": ...}',
    "n_iter_max": 'stop={"max_iterations": ...}',
    "random_state": "seed=",
    "l2_reg": "l2=",
    "sparsity_coefficients": "l1=",
    "fixed_modes": 'modes=[{"fixed": True}, {}, ...]',
    "nn_modes": 'modes=[{"constraint": "none"}, {}, ...]',
    "verbose": "progress=",
    "return_errors": "result.job.trace()",
}


def refuse_tensorly_keywords(request: Mapping[str, Any]) -> None:
    for name in request:
        if name in TENSORLY_KEYWORDS:
            detail = (
                f'"{name}" is TensorLy\'s; here it is {TENSORLY_KEYWORDS[name]}. '
                "The functions of polyad.tensorly take TensorLy's arguments as they are."
            )
            raise RequestError(detail, {"status": 422, "pointer": f"/{name}", "detail": detail})


def model_field(model: Any) -> dict[str, Any]:
    """The request's form of a pair (weights, factors), in which anything may be None."""
    try:
        weights, factors = model
    except (TypeError, ValueError):
        raise TypeError(
            '`init` must be "random", "svd", a result, a job or a pair (weights, factors).'
        ) from None

    def parts(part: Any) -> list[Any]:
        return [None if factor is None else part(np.asarray(factor)) for factor in factors]

    field = {"weights": weights, "factors": parts(np.real)}
    if any(np.iscomplexobj(factor) for factor in factors):
        field["factors_imag"] = parts(np.imag)
    return {**field, **model._description()} if isinstance(model, Result) else field


def mask_array(mask: Any) -> NDArray[np.bool_]:
    """Warns where it looks like TensorLy's, which is the other way round."""
    cells = np.asarray(mask)
    if cells.dtype != bool:
        if not np.isin(cells, (0, 1)).all():
            raise ValueError("A mask holds only True or 1 for missing cells, and False or 0.")
        cells = cells.astype(bool)
    if (share := np.count_nonzero(cells) / max(cells.size, 1)) > 0.5:
        warn(
            f"The mask hides {share:.0%} of the cells. Here True marks a missing cell, as in "
            "NumPy. TensorLy's masks are true on observed cells: for one of those, pass mask == 0."
        )
    return cells
