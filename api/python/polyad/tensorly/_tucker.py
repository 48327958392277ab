"""TensorLy's Tucker functions."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from tensorly.tenalg import multi_mode_dot
from tensorly.tucker_tensor import TuckerTensor, tucker_normalize, validate_tucker_rank

from ..results import Result
from ._problem import Problem, dense, errors_of, refuse

Rank = int | float | str | Sequence[int]


def tucker(
    tensor: Any,
    rank: Rank,
    fixed_factors: Iterable[int] | None = None,
    n_iter_max: int = 100,
    init: Any = "svd",
    return_errors: bool = False,
    svd: str = "truncated_svd",
    tol: float | None = 1e-4,
    random_state: Any = None,
    mask: Any = None,
    verbose: bool = False,
) -> Any:
    """A Tucker model with orthonormal factors. `mask` is true on observed cells."""
    refuse(fixed_factors=fixed_factors is not None and list(fixed_factors))
    problem = TuckerProblem(tensor, rank, mask, is_nonnegative=False)
    result = problem.fit(n_iter_max, problem.start(init), svd, tol, random_state, verbose)
    return problem.returned(result, False, return_errors)


def non_negative_tucker(
    tensor: Any,
    rank: Rank,
    n_iter_max: int = 10,
    init: Any = "svd",
    tol: float | None = 1e-4,
    random_state: Any = None,
    verbose: bool = False,
    return_errors: bool = False,
    normalize_factors: bool = False,
) -> Any:
    """A Tucker model whose core and factors are nonnegative."""
    problem = TuckerProblem(tensor, rank, None, is_nonnegative=True)
    start = problem.start(init)
    result = problem.fit(n_iter_max, start, "truncated_svd", tol, random_state, verbose)
    return problem.returned(result, normalize_factors, return_errors)


def non_negative_tucker_hals(
    tensor: Any,
    rank: Rank,
    n_iter_max: int = 100,
    init: Any = "svd",
    svd: str = "truncated_svd",
    tol: float | None = 1e-8,
    sparsity_coefficients: float | Sequence[float | None] | None = None,
    core_sparsity_coefficient: float | None = None,
    fixed_modes: Iterable[int] | None = None,
    random_state: Any = None,
    verbose: bool = False,
    normalize_factors: bool = False,
    return_errors: bool = False,
    exact: bool = False,
    algorithm: str = "fista",
) -> Any:
    """As `non_negative_tucker`, with other defaults."""
    refuse(
        sparsity_coefficients=any(np.ravel(np.array(sparsity_coefficients, object))),
        core_sparsity_coefficient=core_sparsity_coefficient,
        fixed_modes=fixed_modes is not None and list(fixed_modes),
        exact=exact,
        algorithm=algorithm != "fista",
    )
    problem = TuckerProblem(tensor, rank, None, is_nonnegative=True)
    result = problem.fit(n_iter_max, problem.start(init), svd, tol, random_state, verbose)
    return problem.returned(result, normalize_factors, return_errors)


def cut_to_lengths(ranks: Sequence[int], shape: Sequence[int]) -> list[int]:
    """As in TensorLy, a rank that is too high brings a warning and no error."""
    if len(ranks) != len(shape):
        raise ValueError(f"`rank` has {len(ranks)} entries, but the tensor has {len(shape)} modes.")
    cut = [min(rank, length) for rank, length in zip(ranks, shape, strict=True)]
    if cut != list(ranks):
        message = f"A rank cannot exceed its mode's length, so {list(ranks)} is cut to {cut}."
        warnings.warn(message, stacklevel=4)
    return cut


class TuckerProblem(Problem):
    model = "tucker"

    def __init__(self, tensor: Any, rank: Rank, mask: Any, is_nonnegative: bool) -> None:
        super().__init__(dense(tensor, mask))
        self.rank = cut_to_lengths(validate_tucker_rank(self.data.shape, rank), self.data.shape)
        self.is_nonnegative = is_nonnegative
        self.modes = [{"constraint": "nonnegative" if is_nonnegative else "none"}] * self.order

    def start(self, init: Any) -> Any:
        """A list is of factors alone, and a nonnegative fit starts from the absolute values."""
        if isinstance(init, str):
            return init
        if isinstance(init, tuple | TuckerTensor):
            core, factors = init
        else:
            factors = list(init)
            core = multi_mode_dot(np.ma.filled(self.data, 0), factors, transpose=True)
        if self.is_nonnegative:
            return np.abs(core), [np.abs(factor) for factor in factors]
        return core, factors

    def returned(self, result: Result, normalize_factors: bool, return_errors: bool) -> Any:
        model = TuckerTensor((result.core.astype(self.dtype), self.typed(result.factors)))
        model = tucker_normalize(model) if normalize_factors else model
        return (model, errors_of(result)) if return_errors else model
