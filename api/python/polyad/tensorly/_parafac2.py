"""TensorLy's PARAFAC2."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from tensorly.cp_tensor import cp_normalize
from tensorly.parafac2_tensor import Parafac2Tensor

from ._problem import Problem, dense, errors_of, refuse


def parafac2(
    tensor_slices: Any,
    rank: int,
    n_iter_max: int = 2000,
    init: Any = "random",
    svd: str = "truncated_svd",
    normalize_factors: bool = False,
    tol: float | None = 1e-8,
    nn_modes: str | Iterable[int] | None = None,
    random_state: Any = None,
    verbose: int = False,
    return_errors: bool = False,
    n_iter_parafac: int = 5,
    linesearch: bool = True,
    mask: Any = None,
) -> Any:
    """A PARAFAC2 model of an array or a list of matrices. `mask` is true on observed cells.

    With 1 in `nn_modes` the slices' profiles are nonnegative, where TensorLy holds only H so.
    """
    refuse(n_iter_parafac=n_iter_parafac != 5, linesearch=linesearch is not True)
    problem = Parafac2Problem(tensor_slices, rank, mask, nn_modes)
    if not isinstance(init, str):
        init = Parafac2Tensor.from_CPTensor(init, parafac2_tensor_ok=True)
    result = problem.fit(n_iter_max, init, svd, tol, random_state, verbose)
    amounts, *others = result.factors
    pair = np.ones(rank, problem.dtype), problem.typed([amounts * result.weights, *others])
    weights, factors = cp_normalize(pair) if normalize_factors else pair
    model = Parafac2Tensor((weights, factors, problem.typed(result.projections)))
    return (model, errors_of(result)) if return_errors else model


class Parafac2Problem(Problem):
    model = "parafac2"

    def __init__(self, slices: Any, rank: int, mask: Any, nn_modes: Any) -> None:
        if getattr(slices, "ndim", None) == 3:
            super().__init__(dense(slices, mask))
        else:
            masks = [None] * len(slices) if mask is None else mask
            super().__init__([dense(*pair) for pair in zip(slices, masks, strict=True)])
        self.rank = rank
        nonnegative = self.mode_set("nn_modes", nn_modes)
        self.modes = [
            {"constraint": "nonnegative" if n in nonnegative else "none"} for n in range(3)
        ]
