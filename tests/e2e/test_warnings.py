"""What a job's own result says of its model, and the outliers that its diagnostics list."""

import numpy as np
import pytest
import traps
from harness import job_path
from preparing import labelled
from traps import full, peaks, with_noise


def diagnose(service, job):
    return service.get(job_path(job, "/diagnostics")).json()


def warned(job, words):
    return [warning for warning in job["result"]["warnings"] if words in warning]


def listed(tensor, keep):
    return {"shape": tensor.shape, "indices": np.argwhere(keep), "values": tensor[keep]}


def spectra(rng, spread=0.5, samples=60):
    scores = rng.lognormal(0, spread, (samples, 3))
    return full(
        [scores, peaks(np.arange(40.0), [8, 18, 28], 3), peaks(np.arange(25.0), [5, 12, 18], 3)]
    )


@pytest.mark.parametrize("layout", ["dense", "listed", "transposed"])
def test_unlinked_batches_are_named(service, layout):
    tensor, _ = traps.unlinked_batches(np.random.default_rng(0))
    if layout == "listed":
        upload = service.upload(listed(tensor, ~np.isnan(tensor)), absent="missing")
    else:
        upload = service.upload(tensor if layout == "dense" else tensor.transpose(0, 2, 1))
    (warning,) = warned(service.fit(upload, 3), "2 unlinked groups")
    assert f"row of mode {2 if layout == 'transposed' else 1}" in warning
    assert "One has 0, 1 and 6 more; another has 8, 9 and 6 more" in warning


def test_one_whole_sample_links_the_batches_unless_it_is_left_out(service):
    tensor, factors = traps.unlinked_batches(np.random.default_rng(1))
    tensor[3] = full(factors)[3]
    upload = service.upload(tensor)
    assert not warned(service.fit(upload, 3), "unlinked")
    without = {"holdout": {"slices": [3]}}
    assert warned(service.fit(upload, 3, **without), "unlinked")
    known = {"init": {"factors": [None, factors[1], None]}, "modes": [{}, {"fixed": True}, {}]}
    assert not warned(service.fit(upload, **known, **without), "unlinked")


@pytest.mark.parametrize("seed", range(4))
def test_a_faint_outlier_is_named_by_its_label(service, seed):
    tensor, _ = traps.faint_outlier(np.random.default_rng(seed))
    names = [f"river {i}" for i in range(12)]
    job = service.fit(service.upload(labelled(tensor, names, None, None, None)), 3)
    found, (weights, factors) = diagnose(service, job), service.model(job)
    residual = tensor - full([factors[0] * weights, *factors[1:]])
    errors = np.sqrt((residual**2).sum((1, 2, 3)) / (tensor**2).sum((1, 2, 3)))
    assert found["slice_error"][0] == pytest.approx(errors)
    assert found["outliers"][0] == [4] and warned(job, 'Slice 4 ("river 4") of mode 0')


def test_slices_keep_their_own_numbers_when_others_are_left_out(service):
    tensor = with_noise(rng := np.random.default_rng(0), spectra(rng, samples=12), 0.02)
    tensor[9] = np.nan
    upload = service.upload(labelled(tensor, list("abcdefghijkl"), None, None))
    job = service.fit(upload, 3, holdout={"slices": ["b", 2]})
    assert job["result"]["left_out"] == [[1, 2], [], []] and warned(job, '9 ("j")')
    assert '"z"' in service.submit(upload, 3, 422, holdout={"slices": ["z"]})["detail"]


BAD = [3, 4, 5, 20, 21, 40, 50, 51]


@pytest.mark.parametrize("fault", ["noisy", "shuffled", "faint"])
def test_several_outliers_are_found_at_once(service, fault):
    rng = np.random.default_rng(1)
    tensor = with_noise(rng, spectra(rng), 0.03)
    for sample in BAD:
        if fault == "noisy":
            tensor[sample] += 0.2 * tensor.std() * rng.standard_normal((40, 25))
        else:
            tensor[sample] = rng.permutation(tensor[sample]) * (0.05 if fault == "faint" else 1)
    assert diagnose(service, service.fit(tensor, 3))["outliers"] == [BAD, [], []]


def test_a_bad_channel_and_samples_with_a_component_of_their_own_are_outliers(service):
    rng = np.random.default_rng(2)
    tensor = with_noise(rng, spectra(rng), 0.03)
    tensor[:, 17] += 0.3 * tensor.std() * rng.standard_normal((60, 25))
    tensor[[9, 30]] += 8 * np.outer(peaks(np.arange(40.0), [35], 2), peaks(np.arange(25.0), [3], 2))
    assert diagnose(service, service.fit(tensor, 4, starts=3))["outliers"] == [[9, 30], [17], []]


@pytest.mark.parametrize("noise", ["constant", "proportional", "counts"])
def test_clean_data_has_no_outliers_however_unequal_its_samples(service, noise):
    for seed in range(3):
        exact = spectra(rng := np.random.default_rng(seed), spread=1)
        tensor = {
            "constant": with_noise(rng, exact, 0.03),
            "proportional": exact * (1 + 0.05 * rng.standard_normal(exact.shape)),
            "counts": rng.poisson(20 * exact).astype(float),
        }[noise]
        job = service.fit(tensor, 3)
        assert diagnose(service, job)["outliers"] == [[], [], []]
        assert job["result"]["warnings"] == []


@pytest.mark.parametrize("place", range(4))
def test_a_mode_of_length_one_leaves_core_consistency_alone(service, place):
    tensor = traps.lone_mode(np.random.default_rng(2))[0].squeeze()
    job = service.fit(tensor, 3)
    weights, factors = service.model(job)
    turned = [-factors[0], *factors[1:]]
    turned.insert(place, -np.ones((1, 3)))
    init, stop = {"weights": weights, "factors": turned}, {"max_iterations": 0}
    same = service.fit(np.expand_dims(tensor, place), init=init, stop=stop, nonnegative=False)
    expected = diagnose(service, job)["core_consistency"]
    assert diagnose(service, same)["core_consistency"] == pytest.approx(expected) and expected > 90


def test_three_components_that_cancel_are_degenerate(service):
    rng = np.random.default_rng(0)
    turns = np.array([[1, -0.5, -0.5], [0, 0.87, -0.87]])
    factors = [rng.standard_normal((n, 1)) + 0.05 * rng.standard_normal((n, 3)) for n in (9, 8, 7)]
    factors[0] = np.linalg.qr(rng.standard_normal((9, 2)))[0] @ turns
    init, stop = {"factors": factors}, {"max_iterations": 0}
    job = service.fit(full(factors), init=init, stop=stop, nonnegative=False)
    assert job["result"]["degenerate"] and warned(job, "its components nearly cancel")


def test_a_pattern_in_the_residual_is_told_from_noise(service):
    exact = spectra(rng := np.random.default_rng(3), samples=10)
    ridge = np.eye(40, 25) + np.eye(40, 25, -12)
    for extra, is_pattern in [(ridge + 0 * exact, True), (rng.standard_normal(exact.shape), False)]:
        job = service.fit(exact + 0.6 * extra * np.linalg.norm(exact) / np.linalg.norm(extra), 3)
        found = diagnose(service, job)
        assert bool(warned(job, "is not noise")) == is_pattern
        assert found["structured_error"] == pytest.approx(
            is_pattern * found["relative_error"], abs=0.08
        )


def test_a_large_sparse_tensor_has_the_figures_of_its_dense_form(service):
    rng = np.random.default_rng(4)
    small = rng.poisson(5 * full([rng.random((n, 2)) ** 2 for n in (8, 7, 6)])).astype(float)
    entries = listed(small, small != 0)
    dense = service.fit(small, 2)
    weights, factors = service.model(dense)
    padded = [np.vstack([factor, np.zeros((300 - len(factor), 2))]) for factor in factors]
    upload = service.upload({**entries, "shape": [300] * 3}, absent="zero")
    job = service.fit(
        upload, init={"weights": weights, "factors": padded}, stop={"max_iterations": 0}
    )
    found, expected = diagnose(service, job), diagnose(service, dense)
    for name in ("relative_error", "core_consistency", "explained_variance"):
        assert found[name] == pytest.approx(expected[name]), name
    assert found["slice_error"][2][:7] == pytest.approx([*expected["slice_error"][2], None])
