"""TensorLy's CP functions on Polyad's engine, with TensorLy's arguments, defaults and returns.

    from polyad.tensorly import parafac  # was: from tensorly.decomposition import parafac

Each minimises what TensorLy's does, from the same kind of start, but by Polyad's own iterations.
An argument that cannot be honoured raises NotImplementedError.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

try:
    import tensorly
    from tensorly.cp_tensor import CPTensor, cp_normalize, validate_cp_rank
except ImportError as error:
    raise ImportError(
        "polyad.tensorly returns TensorLy's types, and needs it: pip install tensorly. "
        "polyad.fit does not."
    ) from error

from .local.client import LocalClient
from .results import Result

__all__ = ["non_negative_parafac", "non_negative_parafac_hals", "parafac"]

# Both stop when the error no longer falls, and the error of the model that is kept never rises.
CRITERIA = ("abs_rec_error", "rec_error")
NO_TIME_LIMIT = 1e12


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
    _refuse(
        orthogonalise=orthogonalise,
        sparsity=sparsity,
        svd_mask_repeats=svd_mask_repeats != 5,
        linesearch=linesearch,
        callback=callback is not None,
    )
    problem = _Problem(tensor, rank, mask, fixed_modes)
    problem.constrain(nonnegative=(), l2=l2_reg)
    result = problem.fit(n_iter_max, init, svd, tol, random_state, verbose, cvg_criterion)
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
    problem = _Problem(tensor, rank, mask, fixed_modes)
    problem.constrain(nonnegative=range(problem.order))
    result = problem.fit(n_iter_max, init, svd, tol, random_state, verbose, cvg_criterion)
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
    _refuse(exact=exact)
    problem = _Problem(tensor, rank, None, fixed_modes)
    is_all = isinstance(nn_modes, str) and nn_modes == "all"
    nonnegative = range(problem.order) if is_all else problem.mode_set("nn_modes", nn_modes)
    problem.constrain(nonnegative, l1=sparsity_coefficients)
    result = problem.fit(n_iter_max, init, svd, tol, random_state, verbose, cvg_criterion)
    return problem.returned(result, normalize_factors, return_errors)


def _refuse(**is_asked: object) -> None:
    for name in (name for name, asked in is_asked.items() if asked):
        raise NotImplementedError(
            f"polyad.tensorly cannot honour this `{name}`. Leave it out, or use TensorLy's own "
            "function for this call."
        )


def _seed(random_state: Any, init: Any) -> int:
    """With no state, a random start draws on NumPy's global one, as in TensorLy."""
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    if random_state is None and not (isinstance(init, str) and init == "random"):
        return 0
    return int(tensorly.check_random_state(random_state).randint(2**31))


class _Problem:
    def __init__(self, tensor: Any, rank: Any, mask: Any, fixed_modes: Any) -> None:
        if tensorly.get_backend() != "numpy" or hasattr(tensor, "nnz"):
            raise NotImplementedError("polyad.tensorly takes dense arrays, on the NumPy backend.")
        self.data = tensor if isinstance(tensor, np.ma.MaskedArray) else np.asarray(tensor)
        self.order = self.data.ndim
        self.rank = validate_cp_rank(self.data.shape, rank)
        self.fixed = self.mode_set("fixed_modes", fixed_modes)
        self.free = [n for n in range(self.order) if n not in self.fixed]
        self.modes: list[dict[str, Any]] = []
        if mask is not None:
            observed = np.broadcast_to(mask, self.data.shape)
            _refuse(mask=observed.dtype != bool and not np.isin(mask, (0, 1)).all())
            self.data = np.ma.masked_array(self.data, observed == 0)

    def mode_set(self, name: str, modes: Any) -> set[int]:
        listed = set(() if modes is None else modes)
        if not listed <= set(range(self.order)):
            raise ValueError(f"`{name}` must list modes from 0 to {self.order - 1}, not {modes}.")
        return listed

    def constrain(self, nonnegative: Iterable[int], l1: Any = None, l2: float = 0) -> None:
        weights = [l1] * self.order if np.ndim(l1) == 0 else list(l1)
        if len(weights) != self.order:
            raise ValueError(f"`sparsity_coefficients` needs one for each of {self.order} modes.")
        # TensorLy drops the penalty of a signed mode, and lets a mode without one take the scale.
        penalised = {n for n in self.free if weights[n]}
        is_well_posed = penalised == set(self.free) and penalised <= set(nonnegative)
        _refuse(sparsity_coefficients=penalised and not is_well_posed)
        self.modes = [
            {"fixed": True, "constraint": "none"}
            if n in self.fixed
            else {"constraint": "nonnegative" if n in nonnegative else "none"}
            | {"l1": weights[n] or 0, "l2": l2 or 0}
            for n in range(self.order)
        ]

    def fit(
        self,
        n_iter_max: int,
        init: Any,
        svd: str,
        tol: float | None,
        random_state: Any,
        verbose: int,
        cvg_criterion: str,
    ) -> Result:
        _refuse(svd=svd != "truncated_svd", cvg_criterion=cvg_criterion not in CRITERIA)
        if isinstance(init, str) and self.fixed:
            raise NotImplementedError("`fixed_modes` needs the factors to keep, given as `init`.")
        client = LocalClient()
        client._transport.trace_points = min(max(int(n_iter_max), 0), 2**40) + 2
        result = client.fit(
            self.data,
            self.rank,
            progress=False,
            init=init if isinstance(init, str) else tuple(init),
            seed=_seed(random_state, init),
            nonnegative=any(mode["constraint"] != "none" for mode in self.modes),
            modes=self.modes,
            stop={
                "max_iterations": n_iter_max,
                "tolerance": tol or 0,
                "max_seconds": NO_TIME_LIMIT,
            },
        )
        if verbose:
            for iteration, error in enumerate(self.errors(result)):
                print(f"iteration {iteration}, reconstruction error: {error}")
        return result

    def errors(self, result: Result) -> list[float]:
        """After each iteration. The last is that of the model."""
        errors = [point["relative_error"] for point in result.job.trace() if point["iteration"]]
        return [*errors[:-1], result.relative_error] if errors else []

    def returned(self, result: Result, normalize_factors: bool, return_errors: bool) -> Any:
        """Unless they are normalised, the weights are ones and the free factors have the scale."""
        weights, factors = result.weights, list(result.factors)
        for n, scale in zip(self.free, self.scales(weights, factors), strict=True):
            factors[n] = factors[n] * scale
        is_inexact = self.data.dtype.kind in "fc"
        dtype = self.data.dtype if is_inexact else np.dtype(float)
        weights = np.ones_like(weights) if self.free else weights
        model = CPTensor((weights.astype(dtype), [factor.astype(dtype) for factor in factors]))
        model = cp_normalize(model) if normalize_factors else model
        return (model, self.errors(result)) if return_errors else model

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
