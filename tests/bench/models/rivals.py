"""Each peer's methods, as functions that make so many iterations with their tolerances off.

They return a function that gives the fitted cells, so that this is not timed.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pygenten
import pyttb
import tensorly
from matcouply.decomposition import parafac2_aoadmm
from pyttb.gcp import handles, optimizers
from synthetic import Array
from tensorly import decomposition

NO_TOLERANCE = 1e-300

Cells = Callable[[], list[Array]]
Rival = Callable[[Any, Any, int, int], Cells]  # of the data, the rank, the iterations and the seed


def hidden(tensor: Array) -> tuple[Array, Array | None]:
    """The tensor with zeros in its holes, and its mask if it has any."""
    holes = np.isnan(tensor)
    return (np.where(holes, 0, tensor), 1.0 - holes) if holes.any() else (tensor, None)


# ---- PARAFAC2 ----


def tensorly_parafac2(slices: list[Array], rank: int, count: int, seed: int, **more: Any) -> Cells:
    model = decomposition.parafac2(slices, rank, count, tol=NO_TOLERANCE, random_state=seed, **more)
    return lambda: tensorly.parafac2_tensor.parafac2_to_slices(model)


def matcouply(slices: list[Array], rank: int, count: int, seed: int, modes: list[int]) -> Cells:
    """Its iterates may fit better than any feasible model, which is counted in its favour."""
    signs = dict.fromkeys(modes, True)
    model = parafac2_aoadmm(
        slices,
        rank,
        n_iter_max=count,
        non_negative=signs,
        tol=None,
        absolute_tol=None,
        random_state=seed,
    )
    return model.to_matrices


FREE_PARAFAC2: dict[str, Rival] = {
    "TensorLy": partial(tensorly_parafac2, nn_modes=[0]),
    "TensorLy, SVD start": partial(tensorly_parafac2, nn_modes=[0], init="svd"),
    "MatCoupLy": partial(matcouply, modes=[0]),
}
NONNEGATIVE_PARAFAC2: dict[str, Rival] = {"MatCoupLy": partial(matcouply, modes=[0, 1, 2])}


# ---- Tucker ----


def tensorly_tucker(
    data: list[Array], ranks: list[int], count: int, seed: int, function: Any, **more: Any
) -> Cells:
    tensor, mask = hidden(data[0])
    more |= {} if mask is None else {"mask": mask}
    model = function(tensor, ranks, n_iter_max=count, tol=NO_TOLERANCE, random_state=seed, **more)
    return lambda: [tensorly.tucker_to_tensor(model)]


def pyttb_tucker(data: list[Array], ranks: list[int], count: int, seed: int, init: str) -> Cells:
    np.random.seed(seed)  # noqa: NPY002 - pyttb draws from this generator
    model = pyttb.tucker_als(pyttb.tensor(data[0]), ranks, 0, count, init=init, printitn=0)[0]
    return lambda: [model.full().data]


MASKED_TUCKER: dict[str, Rival] = {
    f"TensorLy, {start}": partial(tensorly_tucker, function=decomposition.tucker, **options)
    for start, options in {"random": {"init": "random"}, "SVD": {"svd": "randomized_svd"}}.items()
}
TUCKER: dict[str, Rival] = {
    "pyttb": partial(pyttb_tucker, init="random"),
    "pyttb, SVD start": partial(pyttb_tucker, init="nvecs"),
    **MASKED_TUCKER,
}
NONNEGATIVE_TUCKER: dict[str, Rival] = {
    "TensorLy HALS": partial(tensorly_tucker, function=decomposition.non_negative_tucker_hals),
    "TensorLy MU": partial(tensorly_tucker, function=decomposition.non_negative_tucker),
}


# ---- Coupled ----


def tensorly_coupled(data: list[Array], rank: int, count: int, seed: int, init: str) -> Cells:
    np.random.seed(seed)  # noqa: NPY002 - it takes no seed
    models = decomposition.coupled_matrix_tensor_3d_factorization(*data, rank, init, count, 0)
    return lambda: [tensorly.cp_to_tensor(model) for model in models[:2]]


def masked_als(data: list[Array], rank: int, count: int, seed: int) -> Cells:
    """No peer couples blocks with holes. This is plain ALS in NumPy, with a system for each row."""
    random = np.random.default_rng(seed)
    values, masks = [np.nan_to_num(x) for x in data], [1.0 - np.isnan(x) for x in data]
    shared = random.standard_normal((len(data[0]), rank))
    blocks = [[shared, *(random.standard_normal((n, rank)) for n in x.shape[1:])] for x in data]

    def update(mode: int, members: list[int]) -> None:
        hessians, sides = 1e-12 * np.eye(rank), 0
        for b in members:
            design = tensorly.tenalg.khatri_rao(blocks[b], skip_matrix=mode)
            pairs = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
            hessians = hessians + (tensorly.unfold(masks[b], mode) @ pairs).reshape(-1, rank, rank)
            sides = sides + tensorly.unfold(values[b], mode) @ design
        blocks[members[0]][mode][:] = np.linalg.solve(hessians, np.expand_dims(sides, 2))[..., 0]

    for _ in range(count):
        update(0, list(range(len(data))))
        for b, x in enumerate(data):
            for mode in range(1, x.ndim):
                update(mode, [b])
    return lambda: [tensorly.cp_to_tensor((None, factors)) for factors in blocks]


COUPLED: dict[str, Rival] = {
    "TensorLy": partial(tensorly_coupled, init="random"),
    "TensorLy, SVD start": partial(tensorly_coupled, init="svd"),
}
MASKED_COUPLED: dict[str, Rival] = {"ALS in NumPy": masked_als}


# ---- Losses ----


def pyttb_gcp(data: list[Array], rank: int, count: int, seed: int, loss: tuple[Any, Any]) -> Cells:
    """A second tensor holds the weights."""
    np.random.seed(seed)  # noqa: NPY002 - pyttb draws from this generator
    solver = optimizers.LBFGSB(factr=0, pgtol=0, maxiter=count, maxfun=10**9)
    weights = np.asfortranarray(data[1]) if len(data) > 1 else None
    model = pyttb.gcp_opt(
        pyttb.tensor(data[0]), rank, (*loss, 0.0), solver, mask=weights, printitn=0
    )
    return lambda: [model[0].full().data]


def genten(data: list[Array], rank: int, count: int, seed: int, loss: str) -> Cells:
    options = {"type": loss, "maxiters": count, "total-iters": 10**8, "ftol": 0.0, "gtol": 0.0}
    tensor = pyttb.tensor(data[0])
    model = pygenten.gcp_opt(tensor, rank=rank, seed=seed + 1, printitn=0, **options)[0]
    return lambda: [model.full().data]


def huber(delta: float) -> dict[str, Rival]:
    loss = tuple(partial(part, threshold=delta) for part in (handles.huber, handles.huber_grad))
    return {"pyttb": partial(pyttb_gcp, loss=loss)}


WEIGHTED: dict[str, Rival] = {
    "pyttb": partial(pyttb_gcp, loss=(handles.gaussian, handles.gaussian_grad))
}
BERNOULLI: dict[str, Rival] = {
    "GenTen": partial(genten, loss="bernoulli"),
    "pyttb": partial(pyttb_gcp, loss=(handles.bernoulli_odds, handles.bernoulli_odds_grad)),
}
GAMMA: dict[str, Rival] = {
    "GenTen": partial(genten, loss="gamma"),
    "pyttb": partial(pyttb_gcp, loss=(handles.gamma, handles.gamma_grad)),
}
