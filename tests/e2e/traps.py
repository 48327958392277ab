"""Small tensors on which a fit is easily wrong. Each maker returns (tensor, planted factors)."""

import numpy as np
from scipy.optimize import linear_sum_assignment


def full(factors):
    rows = factors[1]
    for factor in factors[2:]:
        rows = (rows[:, None, :] * factor[None, :, :]).reshape(-1, factor.shape[1])
    return (factors[0] @ rows.T).reshape([len(factor) for factor in factors])


def unit(factor):
    return factor / np.maximum(np.linalg.norm(factor, axis=0), 1e-300)


def match(planted, found):
    """The lowest similarity (product of absolute cosines) among optimally paired components."""
    similarity = np.prod(
        [abs(unit(a).T @ unit(b)) for a, b in zip(planted, found, strict=True)], axis=0
    )
    return similarity[linear_sum_assignment(-similarity)].min()


def with_noise(rng, x, level):
    noise = rng.standard_normal(x.shape)
    return x + noise * level * np.linalg.norm(x) / np.linalg.norm(noise)


def peaks(axis, centres, widths):
    return np.exp(-0.5 * ((axis[:, None] - np.array(centres)) / np.array(widths)) ** 2)


def blocks(rng, length, rank, size, low, high):
    factors = [np.zeros((length, rank)) for _ in range(3)]
    for factor in factors:
        for column in factor.T:
            column[rng.choice(length, size, replace=False)] = rng.uniform(low, high, size)
    return factors


def hidden_spikes(rng):
    """Rank 4 fluorescence with the scatter removed. Least squares puts spikes in the holes."""
    em, ex = np.arange(290, 560, 6.0), np.arange(240, 450, 7.0)
    factors = [
        rng.lognormal(0, 0.6, (20, 4)),
        peaks(em, [310, 345, 420, 480], [16, 24, 35, 42]),
        peaks(ex, [272, 282, 320, 365], [14, 16, 28, 35])
        + 0.6 * peaks(ex, [230, 232, 245, 262], 14),
    ]
    x = with_noise(rng, full(factors), 0.02)
    em = em[:, None]
    x[:, (em < ex + 15) | (em > 2 * ex - 20) | (abs(em - 1 / (1 / ex - 0.00036)) < 7)] = np.nan
    return x, factors


def block_counts(rng):
    """Rank 8 counts in small blocks, which random starts overlap little."""
    factors = blocks(rng, 60, 8, 5, 1, 2)
    return rng.poisson(full(factors)).astype(float), factors


def sparse_exact(rng):
    """Rank 4, exact, with sparse factors: fits end with duplicate or negligible components."""
    factors = [rng.random((30, 4)) * (rng.random((30, 4)) < 0.15) for _ in range(3)]
    return full(factors), factors


def bounded_l1(rng):
    """Rank 2, for bounds and an l1 weight on every mode that make the zero model a trap."""
    factors = [rng.random((n, 2)) for n in (6, 5, 4)]
    return full(factors), factors


def missing_slice(rng):
    """Rank 3, with a slice that has no observed cell."""
    factors = [rng.random((n, 3)) ** 3 for n in (4, 6, 5)]
    x = full(factors)
    x[0] = np.nan
    return x, factors


def topic_counts(rng):
    """Rank 3 counts, mostly zeros, for studies in dense and sparse storage."""
    factors = [rng.dirichlet([0.3] * n, 3).T for n in (40, 30, 20)]
    return rng.poisson(1500 * full(factors)).astype(float), factors


def degenerate(rng):
    """A tensor of rank 3 that two cancelling components approach without limit."""
    a, b = rng.standard_normal((2, 3, 20))
    factors = [np.stack([b[n] if n == r else a[n] for r in range(3)], axis=1) for n in range(3)]
    return with_noise(rng, full(factors), 0.02), factors


def unlinked_batches(rng):
    """Rank 3, where two groups of samples share no observed row of mode 1."""
    factors = [
        rng.lognormal(0, 0.5, (16, 3)),
        peaks(np.arange(300, 500, 5.0), [340, 400, 450], 28),
        peaks(np.arange(240, 400, 8.0), [275, 310, 350], 25),
    ]
    x = with_noise(rng, full(factors), 0.01)
    x[:8, ::2] = x[8:, 1::2] = np.nan
    return x, factors


def faint_outlier(rng):
    """Rank 3, where sample 4 is faint and wrong."""
    factors = [rng.random((n, 3)) ** 2 for n in (12, 30, 5, 5)]
    x = with_noise(rng, full(factors), 0.05)
    x[4] = 0.05 * x[4][rng.permutation(30)]
    return x, factors


def lone_mode(rng):
    """Rank 3, with a mode of length 1."""
    factors = [rng.random((n, 3)) ** 2 for n in (15, 15, 1, 10)]
    return with_noise(rng, full(factors), 0.1), factors
