"""Preparing a tensor takes memory that does not grow with it."""

import numpy as np
import pytest
from harness import SANITIZED, tensor_path
from preparing import prepare, step
from sizes import LONG


@pytest.mark.skipif(SANITIZED, reason="the sanitizers' own memory hides the service's")
@pytest.mark.skipif(not LONG, reason="it writes 20 GB")
def test_a_tensor_far_above_the_budget_is_prepared_within_it(launch, tmp_path):
    shape = (128, 2000, 2000)
    data = np.lib.format.open_memmap(tmp_path / "large.npy", "w+", np.float64, shape)
    pattern = np.random.default_rng(0).random(shape[1:])
    for index in range(shape[0]):
        data[index] = pattern * (1 + index)
    data.flush()
    service = launch("--memory", "100M")
    tensor = service.upload(tmp_path / "large.npy")
    (tmp_path / "large.npy").unlink()

    steps = [step("centre", mode=0), step("scale", mode=1, by="max")]
    made = prepare(service, tensor, *steps, step("transpose", modes=[2, 0, 1]))
    peak = service.memory()
    print(f"{data.nbytes / 1e9:.1f} GB prepared at a peak of {peak / 1e6:.0f} MB")
    assert peak < 200e6

    one = prepare(service, made, step("select", mode=0, indices=[1234]))
    expected = np.outer(np.linspace(-1, 1, shape[0]), pattern[:, 1234] / pattern.max(1))
    np.testing.assert_allclose(service.array(tensor_path(one, "/data"))[0], expected, atol=1e-12)
