"""Seeded requests for PARAFAC2, Tucker and coupled models, and what must hold of their results."""

import numpy as np
import pytest
from any_model import cells_of, download, factors_of, relative_error
from random_requests import (
    KINDS,
    NO_MINIMUM,
    SLACK,
    as_upload,
    assert_feasible,
    draw_factor,
    draw_tensor,
    pick,
)

DATA_KINDS = [kind for kind in KINDS if kind != "counts"]


def draw_data(random, factors):
    kind = pick(random, *DATA_KINDS)
    tensor = draw_tensor(random, kind, factors)
    return tensor, as_upload(random, tensor, kind)


def draw_constraints(random, order, *more):
    usual = pick(random, "nonnegative", "none")
    return [{"constraint": pick(random, usual, usual, usual, *more)} for _ in range(order)]


def pose_parafac2(_service, random, factors, _style):
    modes = [{"constraint": pick(random, "nonnegative", "none")} for _ in factors]
    modes[0]["constraint"] = "nonnegative"
    return {"model": "parafac2", "modes": modes}, []


def pose_tucker(_service, random, factors, _style):
    ranks = [int(random.integers(1, min(len(factor), 4) + 1)) for factor in factors]
    return {"model": "tucker", "rank": ranks, "modes": draw_constraints(random, len(factors))}, []


def pose_coupled(service, random, factors, style):
    rank, blocks, tensors = factors[0].shape[1], [], []
    for _ in range(pick(random, 1, 1, 2, 3)):
        mode = int(random.integers(len(factors)))
        own = [
            draw_factor(random, style, pick(random, 3, 8), rank) for _ in range(pick(random, 1, 2))
        ]
        tensor, upload = draw_data(random, [*own, factors[mode]])
        modes = [*draw_constraints(random, len(own), "unimodal"), {}]
        blocks.append(
            {"tensor": stored(service, upload), "shared": [[mode, len(own)]], "modes": modes}
        )
        tensors.append(tensor)
    modes = draw_constraints(random, len(factors), "unimodal", "nonnegative")
    return {"coupled": blocks, "modes": modes}, tensors


POSERS = {"parafac2": pose_parafac2, "tucker": pose_tucker, "coupled": pose_coupled}


def stored(service, upload):
    return service.upload(upload)["id"]


def assert_structure(request, result, arrays):
    factors = factors_of(arrays)
    if "profiles" in arrays:
        profiles, turns = arrays["profiles"], arrays["projections"]
        np.testing.assert_allclose(turns @ factors[1], profiles, atol=1e-7 * abs(profiles).max())
        crossed = (profiles.transpose(0, 2, 1) @ profiles)[arrays["lengths"] > 0]
        gap = abs(crossed - crossed.mean(axis=0)).max() / abs(crossed).max()
        assert gap < 1e-4 or any("cross-product" in warning for warning in result["warnings"])
        factors[1] = np.concatenate(profiles)
    for rule, factor in zip(request["modes"], factors, strict=True):
        assert_feasible(rule, factor, None)
    if "core" in arrays and request["modes"][0]["constraint"] == "nonnegative":
        assert (arrays["core"] >= 0).all()
    elif "core" in arrays:
        for factor in factors:
            np.testing.assert_allclose(factor.T @ factor, np.eye(factor.shape[1]), atol=1e-10)
    for block, coupling in enumerate(request.get("coupled", [])):
        *own, shared = factors_of(arrays, f"coupled_{block}_")
        np.testing.assert_array_equal(shared, factors[coupling["shared"][0][0]])
        for rule, factor in zip(coupling["modes"], own, strict=False):
            assert_feasible(rule, factor, None)


def check_model(service, kind, case):
    """Returns the request's stop reason; or "refused"; or "moved" if it said that it had converged,
    and a restart from its model got further."""
    random = np.random.default_rng([list(POSERS).index(kind), case])
    rank, style = pick(random, 1, 2, 2, 3), pick(random, "uniform", "peaks", "blocks")
    order = 3 if kind == "parafac2" else pick(random, 2, 3, 3, 4)
    shape = [pick(random, 2, 5, 5, 9, 9, 30 if order < 4 else 4) for _ in range(order)]
    factors = [draw_factor(random, style, length, rank) for length in shape]
    tensor, upload = draw_data(random, factors)
    fields, others = POSERS[kind](service, random, factors, style)
    request = {"tensor": stored(service, upload), "rank": rank, **fields}
    request |= {"seed": int(random.integers(1000)), "starts": pick(random, 1, 1, 1, 3)}
    request["stop"] = {"max_iterations": pick(random, 0, 2, 30, 600, 600, 600)}
    print(kind, case, shape, style, request)
    reply = service.post("/v1/jobs", request)
    if reply.status_code == 422:
        print(reply.json()["detail"])
        return "refused"
    job = service.wait(reply.json())
    if job["status"] == "failed" and job["error"]["status"] == 422:
        print(job["error"]["detail"])
        return "refused"
    result, arrays = job["result"], download(service, job)
    tensors, weights = [tensor, *others], result.get("block_weights")
    error = relative_error(arrays, tensors, weights)
    total = np.dot(weights or [1], [np.nansum(x**2) for x in tensors])
    slack = 1e-9 + 1e-13 * np.max(arrays.get("weights", 0)) / np.sqrt(total)
    assert result["relative_error"] == pytest.approx(error, rel=1e-6, abs=slack)
    assert result["objective"] == pytest.approx(error**2 * total / 2, rel=1e-5, abs=slack * total)
    cells = service.array(f"/v1/jobs/{job['id']}/reconstruction")
    np.testing.assert_allclose(cells, cells_of(arrays), atol=100 * slack * np.sqrt(total))
    assert_structure(request, result, arrays)
    excused = any(words in warning for words in NO_MINIMUM for warning in result["warnings"])
    if result["stop_reason"] != "converged" or excused:
        return result["stop_reason"]
    again = service.fit(**{**request, "init": {"job": job["id"]}, "starts": 1})["result"]
    is_final = again["objective"] >= result["objective"] * (1 - SLACK) - 1e-12 * total
    print(result, again["objective"])
    return "converged" if is_final else "moved"
