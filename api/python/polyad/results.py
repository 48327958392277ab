"""What a job and a study found."""

from __future__ import annotations

import io
import json
import os
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import plots
from .preparing import ModelCalls, StudyCalls, Units

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .work import Job, Study

JOB_ARRAY = "job_json"  # what `save` adds to an .npz


@dataclass(frozen=True, eq=False)
class Mode:
    name: str | None
    labels: NDArray[Any] | None  # numbers or text, one for each index


BARE = Mode(None, None)


class Result(tuple[NDArray[Any], list[NDArray[Any]]], ModelCalls):
    """A fitted model. It is the pair (weights, factors), which is TensorLy's CP tensor."""

    modes: list[Mode]
    job: Job
    _modes_json: str | None = None  # all that is known of the modes, if the data was prepared

    @classmethod
    def from_arrays(cls, job: Job, arrays: Mapping[str, NDArray[Any]]) -> Result:
        factors: list[NDArray[Any]] = []
        while (factor := arrays.get(f"factor_{len(factors)}")) is not None:
            factors.append(factor)
        result = cls((arrays["weights"], factors))
        result.modes = [BARE] * len(factors)
        if len(arrays) > len(factors) + 1:
            names = arrays["mode_names"].tolist() if "mode_names" in arrays else [""] * len(factors)
            result.modes = [
                Mode(names[n] or None, arrays.get(f"labels_{n}")) for n in range(len(factors))
            ]
        result.job = job
        result._modes_json = str(arrays["modes_json"][0]) if "modes_json" in arrays else None
        return result

    def __repr__(self) -> str:
        head = (
            f"<polyad.Result: rank {self.rank} of {'x'.join(map(str, self.shape))}, relative error "
            f"{self.relative_error:.6g}, {self.stop_reason} after {self.iterations} iterations>"
        )
        return "\nWarning: ".join([head, *self.warnings])

    @property
    def weights(self) -> NDArray[Any]:
        return self[0]

    @property
    def factors(self) -> list[NDArray[Any]]:
        """One for each mode, of shape (length, rank)."""
        return self[1]

    @property
    def rank(self) -> int:
        return len(self.weights)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor) for factor in self.factors)

    @property
    def info(self) -> dict[str, Any]:
        """Every figure of the job's result, such as kkt_residual and solve_seconds."""
        return dict(self.job._info["result"])

    @property
    def relative_error(self) -> float:
        error = self.info["relative_error"]
        return float("nan" if error is None else error)

    @property
    def iterations(self) -> int:
        return int(self.info["iterations"])

    @property
    def stop_reason(self) -> str:
        return str(self.info["stop_reason"])

    @property
    def warnings(self) -> list[str]:
        return list(self.job._info["result"]["warnings"])

    @property
    def component_names(self) -> list[str | None]:
        return list(self.info.get("component_names") or [None] * self.rank)

    def to_tensor(self) -> NDArray[Any]:
        """Every cell of the model."""
        *leading, last = self.factors
        product = self.weights
        for factor in leading:
            product = product[..., None, :] * factor
        return np.asarray(product @ last.T)

    def save(self, path: str | os.PathLike[str], units: Units | None = None) -> None:
        """Writes the model as .npz, .mat, .json or .csv, for `polyad.load` or another program.

        An .npz also keeps the request, the figures and the warnings.
        """
        self.job.save(path, units)
        if os.fspath(path).lower().endswith(".npz"):
            document = {**self.job.info, "request": {**self.job.info["request"], "init": None}}
            content = io.BytesIO()
            np.save(content, np.array([json.dumps(document)]))
            with zipfile.ZipFile(os.path.expanduser(path), "a", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(f"{JOB_ARRAY}.npy", content.getvalue())

    def scores(
        self,
        kind: Literal["scores", "fmax"] | None = None,
        units: Units = "original",
        mode: int | None = None,
    ) -> Any:
        """A DataFrame of samples by components. `job.scores` gives the same without pandas."""
        return self.job.scores(kind, units, mode).to_pandas()

    def diagnostics(self) -> dict[str, Any]:
        """Core consistency, explained variance, coherence, leverage, residuals and warnings."""
        return self.job.diagnostics()

    def labelled(self) -> tuple[NDArray[Any], list[Any]]:
        """The pair with each factor as a pandas DataFrame, which is TLViz's labelled CP tensor."""
        import pandas

        return self.weights, [
            pandas.DataFrame(factor, index=mode.labels).rename_axis(mode.name or f"mode {n}")
            for n, (factor, mode) in enumerate(zip(self.factors, self.modes, strict=True))
        ]

    def plot(
        self,
        image: plots.Image = None,
        components: Sequence[int] | None = None,
    ) -> Figure:
        """Draws the loadings, with a row for each component and a column for each mode.

        As on the page, fluorescence also gets contour maps, and pixels become pictures. `image`
        names two modes, by number or name, as a picture's rows and columns; False draws none.
        `components` counts from 0, and is by default the first 12.
        """
        return plots.plot_loadings(self, image, components)

    def _modes(self) -> list[dict[str, Any]]:
        """As the service describes them."""
        if self._modes_json:
            return list(json.loads(self._modes_json))
        return [{"name": mode.name, "labels": mode.labels} for mode in self.modes]

    def _description(self) -> dict[str, Any]:
        """What lets a fit that starts from this model align it by label, and keep its names."""
        is_labelled = any(mode.name or mode.labels is not None for mode in self.modes)
        is_as_fitted = all(
            mode.labels is None or factor is None or len(mode.labels) == len(factor)
            for mode, factor in zip(self.modes, self.factors, strict=True)
        )
        return {
            "modes": self._modes() if is_labelled and is_as_fitted else None,
            "component_names": self.info.get("component_names"),
        }


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(StudyCalls):
    study: Study

    def __repr__(self) -> str:
        return f"<polyad.StudyResult: {self.reason or f'{len(self.comparison)} fits'}>"

    @property
    def comparison(self) -> list[dict[str, Any]]:
        """A row of figures for each rank and solver, ready for pandas.DataFrame."""
        return list(self.study.info["comparison"])

    @property
    def recommended_rank(self) -> int | None:
        """None unless at least two ranks were fitted."""
        return self.study.info.get("recommended_rank")

    @property
    def reason(self) -> str | None:
        """Why that rank, and whether the evidence is weak."""
        return self.study.info.get("reason")

    def model(self, rank: int | None = None, solver: str | None = None) -> Result:
        """The model at a rank; by default the recommended one, or else the best fit."""
        rank = rank or self.recommended_rank
        if rank is None:
            rows = [row for row in self.comparison if solver in (None, row["solver"])]
            fitted = [row for row in rows if row["relative_error"] is not None]
            if not fitted:
                raise KeyError("The study has no such finished fit.")
            best = min(fitted, key=lambda row: row["relative_error"])
            rank, solver = best["rank"], best["solver"]
        return self.study.job(rank, solver).result()

    def plot(self) -> Figure:
        """Draws the evidence against rank or, for a race at one rank, the solvers' traces."""
        return plots.plot_study(self)
