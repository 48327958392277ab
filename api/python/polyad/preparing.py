"""From raw measurements to a published model: steps, scores, OpenFluor text and validation."""

from __future__ import annotations

import os
import uuid
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

from .errors import warn
from .sources import source_of
from .transport import Body, Channel, json_body

if TYPE_CHECKING:
    from .client import Tensor
    from .results import Result
    from .work import Job, Study

Step = str | Mapping[str, Any]
Units = Literal["original", "prepared"]


def step(name: str, **options: Any) -> dict[str, Any]:
    """One step of `Client.prepare`. Write `from_` for the option "from"."""
    return {"step": name, **{key.removesuffix("_"): value for key, value in options.items()}}


def write_file(path: str | os.PathLike[str], content: bytes) -> None:
    with open(os.path.expanduser(path), "wb") as file:
        file.write(content)


@dataclass(frozen=True, eq=False, repr=False)
class Scores:
    """A table of samples by components. `info` is the service's document."""

    job: Job
    info: dict[str, Any]
    _query: Mapping[str, object]

    def __repr__(self) -> str:
        rows, columns = self.values.shape
        return f"<polyad.Scores: {self.info['kind']} of {rows} samples and {columns} components>"

    @property
    def components(self) -> list[str]:
        return list(self.info["components"])

    @property
    def labels(self) -> list[Any]:
        """Each sample's label, or else its index."""
        samples = self.info["samples"]
        return [row["index"] if row.get("label") is None else row["label"] for row in samples]

    @property
    def values(self) -> NDArray[np.float64]:
        """NaN in the rows of samples that were left out of the fit."""
        absent = [None] * len(self.components)
        return np.array([row["values"] or absent for row in self.info["samples"]], dtype=float)

    @property
    def left_out(self) -> NDArray[np.bool_]:
        return np.array([row["left_out"] for row in self.info["samples"]], dtype=bool)

    def to_pandas(self) -> Any:
        """A DataFrame with a column for each component, then those of the sample log."""
        import pandas

        index = pandas.Index(self.labels, name=self.info.get("mode_name") or "sample")
        rows = [row.get("columns") or [] for row in self.info["samples"]]
        log = pandas.DataFrame(rows, index, self.info.get("columns") or [])
        return pandas.concat([pandas.DataFrame(self.values, index, self.components), log], axis=1)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the table as CSV."""
        target = f"{self.job._path}/scores"
        write_file(path, self.job._transport.download(target, format="csv", **self._query))


class ModelCalls:
    """What can be asked of a finished fit, through its Job or its Result."""

    @property
    def _job(self) -> Job:
        return cast("Job", getattr(self, "job", self))

    def outliers(self, mode: int = 0) -> list[int]:
        """The indices that fit badly or decide the model alone, to leave out with `holdout`."""
        return list(self._job.diagnostics()["outliers"][mode])

    def name_components(self, names: Sequence[str | None]) -> None:
        """Stores the names with the job. Every table and download then has them."""
        self._job._ask("PATCH", self._job._path, json_body({"component_names": list(names)}))

    def openfluor(self, path: str | os.PathLike[str] | None = None, **header: str) -> str:
        """The model as text for OpenFluor, also written to `path` if there is one.

        `header` fills in its fields, such as name, creator, email and fluorometer.
        """
        content = self._job._transport.download(f"{self._job._path}/openfluor", **header)
        if path is not None:
            write_file(path, content)
        return content.decode()


class StudyCalls:
    """What can be asked of a finished study, through its Study or its StudyResult."""

    def _get(self, part: str, **query: Any) -> dict[str, Any]:
        study = cast("Study", getattr(self, "study", self))
        return dict(study._transport.json("GET", f"{study._path}/{part}", **query))

    def validation(self, rank: int | None = None) -> dict[str, Any]:
        """The halves' loadings and their cosines at a rank, by default the recommended one."""
        return self._get("validation", rank=rank)

    def intervals(self) -> dict[str, Any]:
        """The loadings with their standard errors and intervals, if the study asked for them."""
        return self._get("intervals")


class PreparingCalls(ABC):
    """The Client's calls that prepare data and score it."""

    _transport: Channel

    @abstractmethod
    def upload(self, data: Any, *, progress: bool | None = None, **options: Any) -> Tensor: ...

    @abstractmethod
    def get_tensor(self, id: str) -> Tensor: ...

    @abstractmethod
    def get_job(self, id: str) -> Job: ...

    @abstractmethod
    def _id_of(self, handle: Tensor | Job) -> str:
        """Its id for a request. Refuses one that is held somewhere else."""

    def steps(self) -> dict[str, Any]:
        """The "steps" with their options, and the "recipes"."""
        return dict(self._transport.json("GET", "/v1/steps"))

    def example(self, kind: Literal["clean", "raw", "new"] = "clean") -> Tensor:
        """Stores generated fluorescence: ready to fit, as a lab measured it, or later samples."""
        content = self._transport.download("/v1/example", kind=kind)
        body, key = Body(lambda send: send(content), len(content)), uuid.uuid4().hex
        info = self._transport.json("POST", "/v1/tensors", body, key, name=f"example: {kind}")
        return self._tensor_made(info)

    def prepare(
        self,
        data: Any,
        steps: Iterable[Step] = (),
        *,
        recipe: str | None = None,
        like: Tensor | None = None,
        read: Mapping[str, Any] | None = None,
        progress: bool | None = None,
        **request: Any,
    ) -> Tensor:
        """Makes a new tensor by `steps`, and then by a `recipe` or the steps of the tensor `like`.

        `data` is a Tensor or anything that `upload` takes, with `read` as the options for that.
        A step is a name, or a dict as `step` makes. A `curve` is pairs of wavelength and factor,
        a file or a Tensor. `request` holds other fields, such as name and emission_mode.
        """
        listed = [steps] if isinstance(steps, str | Mapping) else steps
        with ExitStack() as clean_up:
            source = data if is_stored(data, read) else self._read_to_prepare(data, read, progress)
            if source is not data:
                clean_up.callback(source.delete)
            request["steps"] = [self._step_field(one, clean_up) for one in listed]
            request.update(recipe=recipe, like=self._id_of(like) if like else None)
            body, key = json_body(request), uuid.uuid4().hex
            path = f"/v1/tensors/{self._id_of(source)}/prepare"
            return self._tensor_made(self._transport.json("POST", path, body, key))

    def score(
        self,
        model: Job | Result,
        data: Any = None,
        *,
        read: Mapping[str, Any] | None = None,
        dilution: float | Sequence[float] | None = None,
        sample_mode: int | None = None,
    ) -> Scores:
        """Takes new samples through the model's steps, with what those learned, and scores them.

        `data` is as for `prepare`. Without it, the model's own samples are scored, also those that
        were left out. `dilution` gives the factors of samples that come without a log.
        """
        options = {"dilution": dilution, "sample_mode": sample_mode}
        job = self._scoring_job(model._job, data, read, options)
        job.result(progress=False)
        return job.scores(mode=sample_mode)

    def _scoring_job(
        self, model: Job, data: Any, read: Mapping[str, Any] | None, options: dict[str, Any]
    ) -> Job:
        query = {**options, "wait": 0}
        if data is None or is_stored(data, read):
            body = json_body({} if data is None else {"tensor": self._id_of(data)})
        else:
            source = source_of(data)
            body, query = source.body, {**source.options, **(read or {}), **query}
        path, key = f"/v1/jobs/{self._id_of(model)}/score", uuid.uuid4().hex
        job = self.get_job(self._transport.json("POST", path, body, key, **query)["id"])
        if data is not None:
            for warning in self.get_tensor(job.info["request"]["tensor"]).info["warnings"]:
                warn(warning)
        return job

    def _read_to_prepare(
        self, data: Any, read: Mapping[str, Any] | None, progress: bool | None
    ) -> Tensor:
        with warnings.catch_warnings():  # the steps are the answer to that one
            warnings.filterwarnings("ignore", "This looks like fluorescence")
            return self.upload(data, progress=progress, **(read or {}))

    def _step_field(self, given: Step, clean_up: ExitStack) -> dict[str, Any]:
        field = {"step": given} if isinstance(given, str) else dict(given)
        curve = field.get("curve")
        if isinstance(curve, str | os.PathLike) and not str(curve).startswith("tensor_"):
            body, key = source_of(curve).body, uuid.uuid4().hex
            curve = self.get_tensor(self._transport.json("POST", "/v1/tensors", body, key)["id"])
            clean_up.callback(curve.delete)
        return {**field, "curve": self._id_of(cast("Tensor", curve))} if is_stored(curve) else field

    def _tensor_made(self, info: dict[str, Any]) -> Tensor:
        for warning in info["warnings"]:
            warn(warning)
        return self.get_tensor(info["id"])


def is_stored(data: Any, read: Mapping[str, Any] | None = None) -> bool:
    """Whether it is a Tensor, which takes no options for reading."""
    if read and hasattr(data, "_transport"):
        raise ValueError("`read` applies to an upload, and this tensor is already uploaded.")
    return hasattr(data, "_transport")
