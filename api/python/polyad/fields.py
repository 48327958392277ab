"""Python's forms of a request's fields: models to start from, masks, and TensorLy's keywords."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import are_slices, stacked
from .errors import RequestError, warn
from .models import model_of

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


def model_field(given: Any) -> dict[str, Any]:
    """The request's form of a model. In a pair (weights, factors), anything may be None."""
    try:
        model = model_of(given)
    except (TypeError, ValueError):
        raise TypeError(
            '`init` must be "random", "svd", a result, a job, a pair (weights, factors) or (core, '
            "factors), or PARAFAC2's (weights, factors, projections)."
        ) from None
    return model._field()


def mask_array(mask: Any) -> NDArray[np.bool_]:
    """Warns where it looks like TensorLy's, which is the other way round."""
    cells = np.nan_to_num(stacked(mask).array) if are_slices(mask) else np.asarray(mask)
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
