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

from . import plots
from .models import Arrays, Model, Parafac2, Rank, Tucker, rank_text
from .models import Mode as Mode
from .preparing import ModelCalls, StudyCalls, Units

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .work import Job, Study

JOB_ARRAY = "job_json"  # what `save` adds to an .npz


class Block(Model):
    """The CP model of one coupled tensor: the pair (weights, factors), with its figures."""

    relative_error: float  # NaN, as is the next, if the model was saved without its figures
    weight: float  # on the tensor's squared error

    def __repr__(self) -> str:
        return f"<polyad.Block: {outline(self)}, relative error {self.relative_error:.6g}>"


def labels_field(labels: Any) -> list[Any] | None:
    """An .npz has whole numbers as floats, and a request as they were."""
    if labels is None:
        return None
    listed = np.asarray(labels).tolist()
    return [int(x) if isinstance(x, float) and x % 1 == 0 and abs(x) < 2**53 else x for x in listed]


def outline(model: Model) -> str:
    return f"rank {rank_text(model.rank)} of {'x'.join(map(str, model.shape))}"


class Result(Model, ModelCalls):
    """A fitted model. It is the tuple that TensorLy has for its kind: (weights, factors) for CP and
    a coupled model, (core, factors) for Tucker, and (weights, factors, projections) for PARAFAC2.
    """

    job: Job
    coupled: Sequence[Block] = ()  # in the order of the request's
    _modes_json: str | None = None  # all that is known of the modes, if the data was prepared

    @classmethod
    def from_arrays(cls, job: Job, arrays: Arrays) -> Result:
        result = cls._from_arrays(arrays)
        result.job = job
        if "modes_json" in arrays:
            result._modes_json = str(arrays["modes_json"][0])
        if "coupled_0_weights" in arrays:
            result.coupled = blocks_in(arrays, result.info)
        return result

    def __repr__(self) -> str:
        kind = "" if self._title == Model._title else f"{self._title}, "
        head = (
            f"<polyad.Result: {kind}{outline(self)}"
            + "".join(f" with {'x'.join(map(str, block.shape))}" for block in self.coupled)
            + f", relative error {self.relative_error:.6g}, {self.stop_reason} after "
            f"{self.iterations} iterations>"
        )
        return "\nWarning: ".join([head, *self.warnings])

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
        return list(self.info.get("component_names") or [None] * max(self.ranks))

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

    def plot(
        self,
        image: plots.Image = None,
        components: Sequence[int] | None = None,
    ) -> Figure:
        """Draws the loadings, with a row for each component and a column for each mode.

        As on the page, fluorescence also gets contour maps, and pixels become pictures. `image`
        names two modes, by number or name, as a picture's rows and columns; False draws none.
        `components` counts from 0, and is by default the first 12. A shifting mode has a line for
        each slice, coupled tensors have columns of their own, and so has a Tucker model's core.
        """
        return plots.plot_loadings(self, image, components)

    def _modes(self) -> list[dict[str, Any]]:
        """As the service describes them."""
        if self._modes_json:
            return list(json.loads(self._modes_json))
        return [{"name": mode.name, "labels": labels_field(mode.labels)} for mode in self.modes]

    def _field(self) -> dict[str, Any]:
        """With what lets a fit that starts from it align it by label, and keep its names."""
        is_labelled = any(mode.name or mode.labels is not None for mode in self.modes)
        is_as_fitted = all(
            mode.labels is None or not isinstance(one, np.ndarray) or len(mode.labels) == len(one)
            for mode, one in zip(self.modes, self._loadings(), strict=True)
        )
        blocks = [block._field() for block in self.coupled]
        return {
            **super()._field(),
            **({"model": "coupled", "coupled": blocks} if blocks else {}),
            "modes": self._modes() if is_labelled and is_as_fitted else None,
            "component_names": self.info.get("component_names"),
        }


class TuckerResult(Result, Tucker):  # type: ignore[misc]
    pass


class Parafac2Result(Result, Parafac2):  # type: ignore[misc]
    pass


# Each kind is known by an array that only it has.
KINDS: dict[str, type[Result]] = {"core": TuckerResult, "projections": Parafac2Result}


def result_of(job: Job, arrays: Arrays) -> Result:
    for name, kind in KINDS.items():
        if name in arrays:
            return kind.from_arrays(job, arrays)
    return Result.from_arrays(job, arrays)


def blocks_in(arrays: Arrays, info: Mapping[str, Any]) -> list[Block]:
    def figure(name: str) -> float:  # the job's own tensor comes first
        return float(np.array(info[name], float)[len(blocks)]) if name in info else np.nan

    blocks: list[Block] = []
    while (prefix := f"coupled_{len(blocks)}_") + "weights" in arrays:
        own = {name[len(prefix) :]: one for name, one in arrays.items() if name.startswith(prefix)}
        blocks.append(block := Block._from_arrays(own))
        block.relative_error, block.weight = figure("block_errors"), figure("block_weights")
    return blocks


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
    def recommended_rank(self) -> Any:
        """A number, or for Tucker perhaps a list. None unless at least two ranks were fitted."""
        return self.study.info.get("recommended_rank")

    @property
    def reason(self) -> str | None:
        """Why that rank, and whether the evidence is weak."""
        return self.study.info.get("reason")

    def model(self, rank: Rank | None = None, solver: str | None = None) -> Result:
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
