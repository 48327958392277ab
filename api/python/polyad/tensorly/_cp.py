"""TensorLy's CP functions."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tensorly.cp_tensor import CPTensor, cp_normalize, validate_cp_rank

from ..results import Result
from ._problem import Problem, dense, errors_of, refuse

# Both stop when the error no longer falls, and the error of the model that is kept never rises.
CRITERIA = ("abs_rec_error", "rec_error")


def parafac(
    tensor: Any,
    rank: int | float | str,
    n_iter_max: int = 100,
    init: Any = "svd",
    svd: str = "truncated_svd",
    normalize_factors: bool = False,
    orthogonalise: bool | int = False,
    tol: float | None = 1e-8,
    random_state: Any = None,
    verbose: int = 0,
    return_errors: bool = False,
    sparsity: float | None = None,
    l2_reg: float = 0,
    mask: Any = None,
    cvg_criterion: str = "abs_rec_error",
    fixed_modes: Iterable[int] | None = None,
    svd_mask_repeats: int = 5,
    linesearch: bool = False,
    callback: Any = None,
) -> Any:
    """An unconstrained CP model. `mask` is true on observed cells."""
    refuse(
        orthogonalise=orthogonalise,
        sparsity=sparsity,
        svd_mask_repeats=svd_mask_repeats != 5,
        linesearch=linesearch,
        callback=callback is not None,
    )
    problem = CPProblem(tensor, rank, mask, fixed_modes, cvg_criterion)
    problem.constrain(nonnegative=(), l2=l2_reg)
    result = problem.fit(n_iter_max, init, svd, tol, random_state, verbose)
    return problem.returned(result, normalize_factors, return_errors)


def non_negative_parafac(
    tensor: Any,
    rank: int | float | str,
    n_iter_max: int = 100,
    init: Any = "svd",
    svd: str = "truncated_svd",
    tol: float | None = 1e-6,
    random_state: Any = None,
    verbose: int = 0,
    normalize_factors: bool = False,
    return_errors: bool = False,
    mask: Any = None,
    cvg_criterion: str = "abs_rec_error",
    fixed_modes: Iterable[int] | None = None,
) -> Any:
    """A nonnegative CP model. `mask` is true on observed cells."""
    problem = CPProblem(tensor, rank, mask, fixed_modes, cvg_criterion)
    problem.constrain(nonnegative=range(problem.order))
    result = problem.fit(n_iter_max, init, svd, tol, random_state, verbose)
    return problem.returned(result, normalize_factors, return_errors)


def non_negative_parafac_hals(
    tensor: Any,
    rank: int | float | str,
    n_iter_max: int = 100,
    init: Any = "svd",
    svd: str = "truncated_svd",
    tol: float | None = 1e-7,
    random_state: Any = None,
    sparsity_coefficients: float | Sequence[float | None] | None = None,
    fixed_modes: Iterable[int] | None = None,
    nn_modes: str | Iterable[int] | None = "all",
    exact: bool = False,
    normalize_factors: bool = False,
    verbose: bool = False,
    return_errors: bool = False,
    cvg_criterion: str = "abs_rec_error",
) -> Any:
    """A CP model that is nonnegative in `nn_modes`, with L1 penalties if any are given."""
    refuse(exact=exact)
    problem = CPProblem(tensor, rank, None, fixed_modes, cvg_criterion)
    problem.constrain(problem.mode_set("nn_modes", nn_modes), l1=sparsity_coefficients)
    result = problem.fit(n_iter_max, init, svd, tol, random_state, verbose)
    return problem.returned(result, normalize_factors, return_errors)


class CPProblem(Problem):
    def __init__(self, tensor: Any, rank: Any, mask: Any, fixed_modes: Any, criterion: str) -> None:
        super().__init__(dense(tensor, mask))
        refuse(cvg_criterion=criterion not in CRITERIA)
        self.rank = validate_cp_rank(self.data.shape, rank)
        self.fixed = self.mode_set("fixed_modes", fixed_modes)
        self.free = [n for n in range(self.order) if n not in self.fixed]

    def constrain(self, nonnegative: Iterable[int], l1: Any = None, l2: float = 0) -> None:
        weights = [l1] * self.order if np.ndim(l1) == 0 else list(l1)
        if len(weights) != self.order:
            raise ValueError(f"`sparsity_coefficients` needs one for each of {self.order} modes.")
        # TensorLy drops the penalty of a signed mode, and lets a mode without one take the scale.
        penalised = {n for n in self.free if weights[n]}
        is_well_posed = penalised == set(self.free) and penalised <= set(nonnegative)
        refuse(sparsity_coefficients=penalised and not is_well_posed)
        self.modes = [
            {"fixed": True, "constraint": "none"}
            if n in self.fixed
            else {"constraint": "nonnegative" if n in nonnegative else "none"}
            | {"l1": weights[n] or 0, "l2": l2 or 0}
            for n in range(self.order)
        ]

    def returned(self, result: Result, normalize_factors: bool, return_errors: bool) -> Any:
        """Unless they are normalised, the weights are ones and the free factors have the scale."""
        weights, factors = result.weights, list(result.factors)
        for n, scale in zip(self.free, self.scales(weights, factors), strict=True):
            factors[n] = factors[n] * scale
        weights = np.ones_like(weights) if self.free else weights
        model = CPTensor((weights.astype(self.dtype), self.typed(factors)))
        model = cp_normalize(model) if normalize_factors else model
        return (model, errors_of(result)) if return_errors else model

    def scales(self, weights: NDArray[Any], factors: list[NDArray[Any]]) -> list[NDArray[Any]]:
        """Shares out the weights so that the penalties are least, or else evenly."""
        costs = np.ones((len(self.free), len(weights)))
        for row, n in zip(costs, self.free, strict=True):
            if self.modes[n]["l1"]:
                row[:] = self.modes[n]["l1"] * np.abs(factors[n]).sum(axis=0)
            else:
                row[:] = np.linalg.norm(factors[n], axis=0)
        costs[costs == 0] = 1
        level = (weights * costs.prod(axis=0)) ** (1 / max(len(self.free), 1))
        return list(level / costs)
