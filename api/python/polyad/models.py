"""The arithmetic of each kind of model. Each is the tuple that TensorLy has for that kind."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = Mapping[str, Array]
Rank = int | Sequence[int]  # a Tucker model has one for each mode
SomeModel = TypeVar("SomeModel", bound="Model")


@dataclass(frozen=True, eq=False)
class Mode:
    name: str | None
    labels: Array | None  # numbers or text, one for each index


BARE = Mode(None, None)


def rank_key(rank: Rank) -> int | tuple[int, ...]:
    """In one form, so that two can be compared."""
    return tuple(map(int, rank)) if isinstance(rank, Iterable) else int(rank)


def rank_text(rank: Rank) -> str:
    return "x".join(map(str, np.atleast_1d(rank)))


def factors_in(arrays: Arrays) -> list[Array]:
    factors: list[Array] = []
    while (factor := arrays.get(f"factor_{len(factors)}")) is not None:
        factors.append(factor)
    return factors


def padded(matrices: Sequence[Array]) -> Array:
    cells = np.zeros((len(matrices), max(map(len, matrices)), matrices[0].shape[1]))
    for place, matrix in zip(cells, matrices, strict=True):
        place[: len(matrix)] = matrix
    return cells


class Model(tuple[Array, list[Array]]):
    """A CP model, which is the pair (weights, factors). The other kinds derive from it."""

    modes: list[Mode]
    _title = "CP"

    @classmethod
    def _from_arrays(cls: type[SomeModel], arrays: Arrays) -> SomeModel:
        """They are named as in an .npz."""
        model = cls(cls._parts_in(arrays))
        count = len(model[1])
        model.modes = [BARE] * count
        if len(arrays) > count + 1:
            names = arrays["mode_names"].tolist() if "mode_names" in arrays else [""] * count
            model.modes = [Mode(names[n] or None, arrays.get(f"labels_{n}")) for n in range(count)]
        return model

    @staticmethod
    def _parts_in(arrays: Arrays) -> Any:
        return arrays["weights"], factors_in(arrays)

    def _lacks(self, name: str) -> AttributeError:
        return AttributeError(f"A {self._title} model has no {name}.")

    @property
    def weights(self) -> Array:
        return self[0]

    @property
    def factors(self) -> list[Array]:
        """One for each mode, with a column for each component."""
        return self[1]

    @property
    def core(self) -> Array:
        """Of a Tucker model."""
        raise self._lacks("core")

    @property
    def projections(self) -> list[Array]:
        """Of a PARAFAC2 model: an orthonormal matrix for each slice, with a row for each of its."""
        raise self._lacks("projections")

    @property
    def profiles(self) -> list[Array]:
        """Of a PARAFAC2 model: each slice's own factor of mode 1."""
        raise self._lacks("profiles")

    @property
    def rank(self) -> int:
        return len(self.weights)

    @property
    def ranks(self) -> tuple[int, ...]:
        """The number of columns in each factor."""
        return tuple(factor.shape[1] for factor in self.factors)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor) for factor in self.factors)

    def to_tensor(self) -> Array:
        """Every cell of the model. Past the end of a short slice they are zeros."""
        *leading, last = self.factors
        product = self.weights
        for factor in leading:
            product = product[..., None, :] * factor
        return np.asarray(product @ last.T)

    def to_slices(self) -> list[Array]:
        """The same as a list along mode 0, with each slice at its own length."""
        return list(self.to_tensor())

    def to_tensorly(self) -> Any:
        """A copy as TensorLy's CPTensor, TuckerTensor or Parafac2Tensor."""
        try:
            import tensorly
        except ImportError as error:
            raise ImportError("This needs TensorLy: pip install tensorly") from error
        first, *lists = self
        copies = [[tensorly.tensor(array) for array in arrays] for arrays in lists]
        return self._tensorly_type(tensorly)((tensorly.tensor(first), *copies))

    @staticmethod
    def _tensorly_type(tensorly: Any) -> Any:
        return tensorly.cp_tensor.CPTensor

    def labelled(self) -> tuple[Array, list[Any]]:
        """The pair with each factor as a pandas DataFrame, which is TLViz's labelled CP tensor.

        A PARAFAC2 model has a list of them in mode 1: its profiles.
        """
        import pandas

        def frame(loadings: Array | list[Array], n: int) -> Any:
            if isinstance(loadings, list):
                return [frame(one, n) for one in loadings]
            labels, name = self.modes[n].labels, self.modes[n].name or f"mode {n}"
            index = None if labels is None else labels[: len(loadings)]
            return pandas.DataFrame(loadings, index=index).rename_axis(name)

        return self[0], [frame(one, n) for n, one in enumerate(self._loadings())]

    def _loadings(self) -> Sequence[Array | list[Array]]:
        """For each mode a matrix that runs along it, or one for each slice."""
        return self.factors

    def _field(self) -> dict[str, Any]:
        """As a request's "init". The weights and any factor may be None."""

        def parts(part: Any) -> list[Any]:
            return [None if factor is None else part(np.asarray(factor)) for factor in self.factors]

        field = {"weights": self.weights, "factors": parts(np.real)}
        if any(np.iscomplexobj(factor) for factor in self.factors):
            field["factors_imag"] = parts(np.imag)
        return field


class Tucker(Model):
    """The pair (core, factors)."""

    _title = "Tucker"

    @staticmethod
    def _parts_in(arrays: Arrays) -> Any:
        return np.ascontiguousarray(arrays["core"]), factors_in(arrays)

    @property
    def weights(self) -> Array:
        raise self._lacks("weights: it is the pair (core, factors)")

    @property
    def core(self) -> Array:
        return self[0]

    @property
    def rank(self) -> Any:
        """One for each mode, as in TensorLy."""
        return self.ranks

    def to_tensor(self) -> Array:
        cells = self.core
        for factor in self.factors:  # each product puts its mode last
            cells = np.tensordot(cells, factor, (0, 1))
        return cells

    @staticmethod
    def _tensorly_type(tensorly: Any) -> Any:
        return tensorly.tucker_tensor.TuckerTensor

    def _field(self) -> dict[str, Any]:
        return {"model": "tucker", "core": self.core, "factors": list(self.factors)}


class Parafac2(Model):
    """The triple (weights, factors, projections). factors[1] is the square matrix H, and slice k
    has projections[k] @ H as its profiles."""

    _title = "PARAFAC2"

    @staticmethod
    def _parts_in(arrays: Arrays) -> Any:
        slices = zip(arrays["projections"], arrays["lengths"].astype(int).tolist(), strict=True)
        return arrays["weights"], factors_in(arrays), [one[:rows].copy() for one, rows in slices]

    @property
    def projections(self) -> list[Array]:
        parts: tuple[Any, ...] = self
        return list(parts[2])

    @property
    def profiles(self) -> list[Array]:
        return [projection @ self.factors[1] for projection in self.projections]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.factors[0]), max(map(len, self.projections)), len(self.factors[2])

    def to_tensor(self) -> Array:
        return padded(self.to_slices())

    def to_slices(self) -> list[Array]:
        slices = zip(self.profiles, self.factors[0] * self.weights, strict=True)
        return [(profiles * amounts) @ self.factors[2].T for profiles, amounts in slices]

    @staticmethod
    def _tensorly_type(tensorly: Any) -> Any:
        return tensorly.parafac2_tensor.Parafac2Tensor

    def _loadings(self) -> Sequence[Array | list[Array]]:
        return [self.factors[0], self.profiles, self.factors[2]]

    def _field(self) -> dict[str, Any]:
        return {
            "model": "parafac2",
            "weights": np.ones(self.ranks[0]) if self.weights is None else self.weights,
            "factors": list(self.factors),
            "projections": padded(self.projections),
            "profiles": padded(self.profiles),
            "lengths": list(map(len, self.projections)),
        }


def model_of(given: Any) -> Model:
    """Tells the kind of one of TensorLy's tuples by its form."""
    if isinstance(given, Model):
        return given
    first, *lists = given
    if len(lists) == 2:
        return Parafac2((first, *([np.asarray(one) for one in arrays] for arrays in lists)))
    (factors,) = lists
    return (Tucker if np.ndim(first) > 1 else Model)((first, list(factors)))
