"""Components that a fit wastes: on the second half of another, or on a few spikes."""

import numpy as np
import pytest
from harness import reconstruct
from scipy.optimize import linear_sum_assignment


def least_match(truth, factors):
    units = [a / np.linalg.norm(a, axis=0) for a in truth]
    alike = np.prod([abs(a.T @ b) for a, b in zip(units, factors, strict=True)], axis=0)
    return alike[linear_sum_assignment(alike, maximize=True)].min()


@pytest.mark.parametrize("sizes", [(1, 0.1, 0.01), (1, 0.3, 0.1, 0.03)])
@pytest.mark.parametrize("seed", range(3))
def test_small_components_are_found_beside_an_orthogonal_mode(service, sizes, seed):
    random, rank = np.random.default_rng(seed), len(sizes)
    truth = [random.random((length, rank)) for length in (20, 25, 15)]
    truth[0] = np.linalg.qr(random.normal(size=(20, rank)))[0]
    clean = reconstruct(np.array(sizes), truth)
    tensor = clean + 0.001 * clean.std() * random.normal(size=clean.shape)
    job = service.fit(tensor, rank, modes=[{"constraint": "orthogonal"}, {}, {}])
    weights, factors = service.model(job)
    assert np.linalg.norm(tensor - reconstruct(weights, factors)) < np.linalg.norm(tensor - clean)
    assert least_match(truth, factors) > 0.99
    assert factors[0].T @ factors[0] == pytest.approx(np.eye(rank), abs=1e-12)


def spiked_blocks(seed):
    random = np.random.default_rng(seed)
    truth = [random.random((length, 4)) for length in (20, 40, 30)]
    truth = [factor * (random.random(factor.shape) < 0.3) for factor in truth]
    clean = reconstruct(np.ones(4), truth)
    tensor = clean + 0.02 * clean.std() * random.normal(size=clean.shape)
    spikes = random.random(clean.shape) < 0.02
    tensor[spikes] = 3 * clean.max() * random.uniform(0.5, 1, spikes.sum())
    return tensor, truth


@pytest.mark.parametrize("seed", [5, 41])
def test_huber_spends_no_component_on_spikes(service, seed):
    tensor, truth = spiked_blocks(seed)
    job = service.fit(tensor, 4, loss="huber")
    assert least_match(truth, service.model(job)[1]) > 0.99
    assert "few cells" not in " ".join(job["result"]["warnings"])


def test_a_component_that_stays_on_a_spike_is_warned_of(service):
    random = np.random.default_rng(0)
    tensor = reconstruct(np.ones(1), [1 + random.random((length, 1)) for length in (8, 7, 6)])
    tensor[2, 3, 4] += 1000
    stored = service.upload(tensor)["id"]
    start = {
        "factors": [np.c_[np.ones(n), np.eye(n)[i]].tolist() for n, i in ((8, 2), (7, 3), (6, 4))]
    }
    robust = service.fit(stored, 2, loss="huber", huber_delta=0.1, init=start)
    assert "Component 0 lies almost wholly in a few cells (about 1)" in " ".join(
        robust["result"]["warnings"]
    )
