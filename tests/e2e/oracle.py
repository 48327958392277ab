"""A fit's figures, worked out in NumPy from the data, the request and the returned model alone."""

import numpy as np
from equations import khatri_rao, others, unfold
from harness import reconstruct
from scipy.optimize import brentq
from scipy.special import kl_div


def box(rule):
    if rule["constraint"] == "bounds":
        return rule["lower"], rule["upper"]
    return (-np.inf if rule["constraint"] == "none" else 0), np.inf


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


class Fit:
    """`factors` hold the weights, in the modes where the objective sees them."""

    def __init__(self, tensor, request, weights, factors):
        self.tensor, self.rules = tensor, request["modes"]
        self.counts = request.get("loss") == "kl"
        self.seen = ~np.isnan(tensor)
        self.norm = np.linalg.norm(tensor[self.seen])
        self.model = reconstruct(weights, factors)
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
        return np.linalg.norm((self.tensor - self.model)[self.seen]) / self.norm

    def objective(self):
        data, model = self.tensor[self.seen], self.model[self.seen]
        loss = kl_div(data, model + 1e-30 * data) if self.counts else (data - model) ** 2 / 2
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
        return 1e-14 * np.linalg.norm(khatri_rao(self.factors)) / self.norm

    def derivatives(self, mode, least_share):
        """Each entry's slope and curvature, over the observed cells. An entry with less than
        `least_share` of its curvature in those counts as having none."""
        data, model = np.nan_to_num(self.tensor), self.model
        if self.counts:
            model = model + 1e-30 * data + (data == 0)
            slopes, curvatures = 1 - data / model, data / model**2
        else:
            slopes, curvatures = model - data, np.ones(data.shape)
        design, ridges = khatri_rao(others(self.factors, mode)), self.ridges(mode)
        counts = unfold(self.seen, mode) @ design**2 >= least_share * (design**2).sum(axis=0)
        return (
            counts * (unfold(slopes * self.seen, mode) @ design) + ridges * self.factors[mode],
            counts * (unfold(curvatures * self.seen, mode) @ design**2) + ridges,
        )

    def squared_steps(self, mode, least_share):
        """Of the exact step in each entry of a mode with a box."""
        rule, values = self.rules[mode], self.factors[mode]
        slopes, curvatures = self.derivatives(mode, least_share)
        l1, curvatures = rule.get("l1", 0), np.maximum(curvatures, 1e-250)
        pulled = values * curvatures - slopes
        with np.errstate(over="ignore"):
            moved = np.sign(pulled) * np.maximum(abs(pulled) - l1, 0) / curvatures
        moved = np.clip(moved, *box(rule))
        steps = np.where(np.isfinite(moved), moved - values, 0)
        squares = curvatures * steps**2
        if l1 or self.counts:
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
        return np.sqrt(total / self.norm ** (1 if self.counts else 2)), loose == free
