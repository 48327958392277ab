"""Tucker fits that are too large for the quick suite."""

import numpy as np
from e2e.test_tucker import FREE, assert_scattered_block_is_found, fit
from harness import data_file


def test_long_sparse_modes_are_taken_a_block_of_rows_at_a_time(launch):
    assert_scattered_block_is_found(launch(), [100_000] * 3, 4)


def test_no_seed_leaves_the_serology_data_at_their_higher_minimum(launch):
    service, data = launch(), np.load(data_file("COVID19_data.npy"))
    for seed in range(40):
        assert fit(service, data, [5, 4, 4], seed=seed, **FREE)[0]["relative_error"] < 0.4084775
