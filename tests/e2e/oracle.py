"""A fit's figures, worked out in NumPy from the data, the request and the returned model alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from equations import khatri_rao, others, unfold
from harness import reconstruct
from scipy.optimize import brentq
from scipy.special import huber, kl_div, xlogy


class Loss(NamedTuple):
    """Each is of the cells, the model and Huber's threshold; `curvature` is the one that is used
    for steps, and `unit` gives the size of the objective from the weights and the cells."""

    value: Callable
    slope: Callable
    curvature: Callable
    unit: Callable
    positive: bool = True
    mean: Callable = lambda m: m


def squares(w, x):
    return (w * x**2).sum()


def squares_without_spikes(w, x):
    sizes = np.sort(abs(x[(x != 0) & (w > 0)]))
    return squares(w, np.minimum(abs(x), 16 * sizes[int(0.9 * (len(sizes) - 1) + 0.5)]))


def huber_share(x, m, delta):
    return delta / np.maximum(abs(x - m), delta)


LOSSES = {
    "frobenius": Loss(
        lambda x, m, _: (x - m) ** 2 / 2, lambda x, m, _: m - x, lambda *_: 1, squares, False
    ),
    "kl": Loss(
        lambda x, m, _: kl_div(x, m),
        lambda x, m, _: 1 - x / m,
        lambda x, m, _: x / m**2,
        lambda w, x: np.sqrt(squares(w, x) * w.mean()),
    ),
    "huber": Loss(
        lambda x, m, delta: huber(delta, x - m),
        lambda x, m, delta: np.clip(m - x, -delta, delta),
        huber_share,
        squares_without_spikes,
        False,
    ),
    "bernoulli": Loss(
        lambda x, m, _: np.log1p(m) - xlogy(x, m),
        lambda x, m, _: (1 - x) / (1 + m) - x / m / (1 + m),
        lambda x, m, _: x * (1 + 2 * m) / (m * (1 + m)) ** 2,
        squares,
        mean=lambda m: m / (1 + m),
    ),
    "gamma": Loss(
        lambda x, m, _: x / m + np.log(m),
        lambda x, m, _: (1 - x / m) / m,
        lambda x, m, _: 1 / m**2,
        lambda w, x: w.sum(),
    ),
}


def box(rule):
    if rule["constraint"] == "bounds":
        return rule["lower"], rule["upper"]
    return (-np.inf if rule["constraint"] in ("none", "orthogonal") else 0), np.inf


def is_fixed(rule, r):
    fixed = rule.get("fixed", False)
    return r in fixed if isinstance(fixed, list) else fixed


def is_scalable(rule, r):
    return not is_fixed(rule, r) and rule["constraint"] not in ("simplex", "bounds")


def smoothness(rule, column):
    return rule.get("smoothness", 0) if len(column) > 2 else 0


def is_penalised(rule, column):
    return bool(rule.get("l1") or rule.get("l2") or smoothness(rule, column))


def penalty_parts(rule, column):
    """The parts that grow with the column's scale, and with its square."""
    bends = np.diff(column, 2)
    quadratic = rule.get("l2", 0) * (column @ column) + smoothness(rule, column) * (bends @ bends)
    return rule.get("l1", 0) * abs(column).sum(), quadratic / 2


def cheapest_scales(parts, weight):
    """The scales with this product whose penalties have the least sum."""
    if len(parts) == 1 or weight == 0:
        return [weight] * len(parts)
    linear, quadratic = np.transpose(parts)

    def scales(level):
        return 2 * np.exp(level) / (linear + np.sqrt(linear**2 + 8 * quadratic * np.exp(level)))

    return scales(brentq(lambda level: np.log(scales(level)).sum() - np.log(weight), -300, 300))


def orthogonal_steps(values, slopes, curvatures):
    """Along each column, out of the columns' span, and turning each pair in its plane."""
    lengths = np.linalg.norm(values, axis=0)
    units = values / np.maximum(lengths, 1e-300)
    parts = units.T @ slopes
    free = slopes - units @ (parts - np.diag(np.diag(parts)))
    turns, stiffness = parts * lengths - (parts * lengths).T, curvatures * lengths**2
    pairs = turns**2 / np.maximum(stiffness + stiffness[:, None], 1e-250)
    return (free**2 / curvatures).sum() + pairs.sum() / 2


class Fit:
    """`factors` hold the weights, in the modes where the objective sees them. The request's
    "cell_weights" are an array here, and its "huber_delta" is the one that was used."""

    def __init__(self, tensor, request, weights, factors):
        self.rules, self.delta = request["modes"], request.get("huber_delta")
        self.loss = LOSSES[request.get("loss", "frobenius")]
        self.weights = np.nan_to_num(request.get("cell_weights", 1)) * ~np.isnan(tensor)
        self.seen = self.weights > 0
        self.tensor = np.where(self.seen, tensor, 0)
        if request.get("loss") == "gamma":
            zero = 1e-10 * np.average(self.tensor, weights=self.weights)
            self.tensor = np.where(self.tensor == 0, zero, self.tensor)
        self.norm = np.sqrt(squares(self.weights, self.tensor))
        self.unit = self.loss.unit(self.weights[self.seen], self.tensor[self.seen])
        self.model = reconstruct(weights, factors)
        if self.loss.positive:
            self.model = np.where(self.seen, self.model, 1) + 1e-30 * self.tensor + 1e-150
        self.factors = [np.array(factor, float) for factor in factors]
        self.carriers = [self.place_weight(r, weight) for r, weight in enumerate(weights)]

    def place_weight(self, r, weight):
        """Returns the component's penalised modes that carry its scale."""
        modes = list(enumerate(zip(self.rules, [f[:, r] for f in self.factors], strict=True)))
        scalable = [n for n, (rule, _) in modes if is_scalable(rule, r)]
        carriers = [n for n in scalable if is_penalised(*modes[n][1])]
        fixed = [n for n, (rule, _) in modes if is_fixed(rule, r)]
        holders = carriers or scalable[:1] or (fixed[:1] if weight else [])
        parts = [penalty_parts(*modes[n][1]) for n in holders]
        for n, scale in zip(holders, cheapest_scales(parts, weight) if parts else [], strict=True):
            self.factors[n][:, r] *= scale
        return carriers

    def relative_error(self):
        return np.sqrt(squares(self.weights, self.tensor - self.loss.mean(self.model))) / self.norm

    def objective(self):
        loss = self.weights * self.loss.value(self.tensor, self.model, self.delta)
        return loss.sum() + sum(
            sum(penalty_parts(rule, column))
            for rule, factor in zip(self.rules, self.factors, strict=True)
            for r, column in enumerate(factor.T)
            if not is_fixed(rule, r)
        )

    def components(self):
        return np.all([factor.any(axis=0) for factor in self.factors], axis=0).sum()

    def observed(self):
        squares = khatri_rao(self.factors) ** 2
        with np.errstate(invalid="ignore"):
            return squares[self.seen.ravel()].sum(axis=0) / squares.sum(axis=0)

    def ridges(self, mode):
        """The mode's l2, or the multiplier that holds its columns at unit norm."""
        rule, ridges = self.rules[mode], []
        for r, carriers in enumerate(self.carriers):
            if carriers and mode not in carriers and is_scalable(rule, r):
                first = carriers[0]
                linear, quadratic = penalty_parts(self.rules[first], self.factors[first][:, r])
                ridges.append(linear + 2 * quadratic)
            else:
                ridges.append(rule.get("l2", 0))
        return np.array(ridges)

    def rounding(self):
        """Of the relative error: components that cancel each other magnify it."""
        return (
            1e-14 * np.linalg.norm(khatri_rao(self.factors)) * self.weights.max() ** 0.5 / self.norm
        )

    def derivatives(self, mode, least_share):
        """Each entry's slope and curvature, over the observed cells. An entry with less than
        `least_share` of its curvature in those counts as having none."""
        cells = self.tensor, self.model, self.delta
        slopes, curvatures = self.loss.slope(*cells), self.loss.curvature(*cells)
        design, ridges = khatri_rao(others(self.factors, mode)), self.ridges(mode)
        counts = unfold(self.seen, mode) @ design**2 >= least_share * (design**2).sum(axis=0)
        return (
            counts * (unfold(slopes * self.weights, mode) @ design) + ridges * self.factors[mode],
            counts * (unfold(curvatures * self.weights, mode) @ design**2) + ridges,
        )

    def squared_steps(self, mode, least_share):
        """Of the exact step in each entry of a mode with a box, or along an orthogonal one."""
        rule, values = self.rules[mode], self.factors[mode]
        slopes, curvatures = self.derivatives(mode, least_share)
        if rule["constraint"] == "orthogonal":
            return orthogonal_steps(values, slopes, np.maximum(curvatures.mean(axis=0), 1e-250))
        l1, curvatures = rule.get("l1", 0), np.maximum(curvatures, 1e-250)
        pulled = values * curvatures - slopes
        with np.errstate(over="ignore"):
            moved = np.sign(pulled) * np.maximum(abs(pulled) - l1, 0) / curvatures
        moved = np.clip(moved, *box(rule))
        steps = np.where(np.isfinite(moved), moved - values, 0)
        squares = curvatures * steps**2
        if l1 or self.loss.positive:
            squares = -2 * (slopes * steps + l1 * (abs(values + steps) - abs(values))) - squares
        return squares[:, [not is_fixed(rule, r) for r in range(values.shape[1])]].sum()

    def kkt_residual(self, least_share):
        """Its part from the modes whose entries are not tied together, and whether that is all."""
        free = [n for n, rule in enumerate(self.rules) if rule.get("fixed") is not True]
        loose = [
            n
            for n in free
            if self.rules[n]["constraint"] not in ("simplex", "unimodal")
            and not smoothness(self.rules[n], self.factors[n])
        ]
        total = max(sum(self.squared_steps(n, least_share) for n in loose), 0)
        return np.sqrt(total / self.unit), loose == free
