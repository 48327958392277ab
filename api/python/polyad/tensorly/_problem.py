"""What TensorLy's functions have in common: their data, their stopping rules and their errors."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import tensorly
from numpy.typing import NDArray

from ..local.client import LocalClient
from ..results import Result

NO_TIME_LIMIT = 1e12

# What people want of these is in polyad.fit, though it is not what TensorLy does with them.
INSTEAD = {
    "mask": " To weight the cells, use polyad.fit(..., cell_weights=).",
    "orthogonalise": " For an orthogonal factor, use polyad.fit with "
    'modes=[{"constraint": "orthogonal"}, ...].',
}


def refuse(**is_asked: object) -> None:
    for name in (name for name, asked in is_asked.items() if asked):
        raise NotImplementedError(
            f"polyad.tensorly cannot honour this `{name}`. Leave it out, or use TensorLy's own "
            f"function for this call.{INSTEAD.get(name, '')}"
        )


def dense(tensor: Any, mask: Any) -> NDArray[Any]:
    """`mask` is None, or true on observed cells."""
    if tensorly.get_backend() != "numpy" or hasattr(tensor, "nnz"):
        raise NotImplementedError("polyad.tensorly takes dense arrays, on the NumPy backend.")
    data = tensor if isinstance(tensor, np.ma.MaskedArray) else np.asarray(tensor)
    if mask is None:
        return data
    observed = np.broadcast_to(mask, data.shape)
    refuse(mask=observed.dtype != bool and not np.isin(mask, (0, 1)).all())
    return np.ma.masked_array(data, observed == 0)


def seed_of(random_state: Any, init: Any) -> int:
    """With no state, a random start draws on NumPy's global one, as in TensorLy."""
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    if random_state is None and not (isinstance(init, str) and init == "random"):
        return 0
    return int(tensorly.check_random_state(random_state).randint(2**31))


def errors_of(result: Result) -> list[float]:
    """After each iteration. The last is that of the model."""
    errors = [point["relative_error"] for point in result.job.trace() if point["iteration"]]
    return [*errors[:-1], result.relative_error] if errors else []


class Problem:
    model = "cp"
    rank: Any
    modes: list[dict[str, Any]]

    def __init__(self, data: NDArray[Any] | list[NDArray[Any]]) -> None:
        self.data: Any = data
        self.order = 3 if isinstance(data, list) else data.ndim
        dtype = (data[0] if isinstance(data, list) else data).dtype
        self.dtype = dtype if dtype.kind in "fc" else np.dtype(float)

    def mode_set(self, name: str, modes: Any) -> set[int]:
        every = set(range(self.order))
        if name == "nn_modes" and isinstance(modes, str) and modes == "all":
            return every
        listed = set(() if modes is None else modes)
        if not listed <= every:
            raise ValueError(f"`{name}` must list modes from 0 to {self.order - 1}, not {modes}.")
        return listed

    def typed(self, arrays: Iterable[NDArray[Any]]) -> list[NDArray[Any]]:
        return [array.astype(self.dtype) for array in arrays]

    def fit(
        self,
        n_iter_max: int,
        init: Any,
        svd: str,
        tol: float | None,
        random_state: Any,
        verbose: int,
    ) -> Result:
        refuse(svd=svd != "truncated_svd")
        if isinstance(init, str) and any(mode.get("fixed") for mode in self.modes):
            raise NotImplementedError("`fixed_modes` needs the factors to keep, given as `init`.")
        client = LocalClient()
        client._transport.trace_points = min(max(int(n_iter_max), 0), 2**40) + 2
        result = client.fit(
            self.data,
            self.rank,
            progress=False,
            model=self.model,
            init=init if isinstance(init, str) else tuple(init),
            seed=seed_of(random_state, init),
            nonnegative=any(mode["constraint"] != "none" for mode in self.modes),
            modes=self.modes,
            stop={
                "max_iterations": n_iter_max,
                "tolerance": tol or 0,
                "max_seconds": NO_TIME_LIMIT,
            },
        )
        if verbose:
            for iteration, error in enumerate(errors_of(result)):
                print(f"iteration {iteration}, reconstruction error: {error}")
        return result
