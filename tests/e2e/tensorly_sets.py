"""The data sets that come with TensorLy, each as (data, observed), with zeros in missing cells."""

import numpy as np
import tensorly
from tensorly import datasets


def with_holes(data, missing):
    return np.where(missing, 0, data), ~missing


def il2():
    data = datasets.load_IL2data().tensor
    return with_holes(data, np.isnan(data))


def kinetic():
    found = datasets.load_kinetic()
    return with_holes(found.tensor, found.missing_values_position.astype(bool))


SETS = {
    "covid19": lambda: (datasets.load_covid19_serology().tensor, None),
    "IL2": il2,
    "kinetic": kinetic,
    "indian_pines": lambda: (datasets.load_indian_pines().tensor.astype(float), None),
}


def error_of(model, data, observed=None):
    """Relative, over the observed cells."""
    weights = 1 if observed is None else observed
    residual = data - tensorly.cp_to_tensor(model)
    return np.linalg.norm(weights * residual) / np.linalg.norm(weights * data)
