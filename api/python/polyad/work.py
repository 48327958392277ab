"""Handles on jobs and studies, which go on in the service whether or not anyone waits."""

import math
import os
import time
from abc import ABC, abstractmethod
from typing import Any, Literal, TypeVar

from numpy.typing import NDArray

from .errors import JobError, warn
from .models import Rank, rank_key
from .preparing import ModelCalls, Scores, StudyCalls, Units, write_file
from .progress import ProgressBar, job_fraction
from .results import Result, StudyResult, result_of
from .transport import Body, Channel

POLL_SECONDS = {True: 0.25, False: 2.0}  # with and without a progress bar
FINAL = ("succeeded", "failed", "cancelled")

SomeWork = TypeVar("SomeWork", bound="Work")


class Work(ABC):
    collection: str

    def __init__(self, transport: Channel, info: dict[str, Any]) -> None:
        self._transport = transport
        self._path = f"/v1/{self.collection}/{info['id']}"
        self.id: str = info["id"]
        self._info = info

    def __repr__(self) -> str:
        return f"<polyad.{type(self).__name__} {self.id}: {self._info.get('status')}>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of version 0.1 have the document as "info"."""
        vars(self).update({"_info": state.pop("info", None), **state})

    @property
    def info(self) -> dict[str, Any]:
        """The service's document as it was last seen."""
        request = self._info.get("request")
        if request is None or request.get("init") == "given":  # lists leave factors out
            self._info = self._transport.json("GET", self._path)
        return self._info

    @info.setter
    def info(self, info: dict[str, Any]) -> None:
        self._info = info

    @property
    def page(self) -> str:
        """Its address on the web page."""
        return f"{self._transport.url}/#/{self.collection}/{self.id}"

    def refresh(self: SomeWork) -> SomeWork:
        self._ask("GET", self._path)
        return self

    def status(self) -> str:
        """Asks for it: queued, running, succeeded, failed or cancelled."""
        if self._info.get("status") not in FINAL:
            self.refresh()
        return str(self._info["status"])

    def done(self) -> bool:
        return self.status() in FINAL

    def wait(
        self: SomeWork, timeout: float | None = None, progress: bool | None = None
    ) -> SomeWork:
        """Waits for the end, or raises TimeoutError. Neither that nor Ctrl-C stops the work."""
        with ProgressBar(progress) as bar:
            self._follow(bar, timeout)
        return self

    def cancel(self) -> None:
        """Stops it. The best model so far is kept."""
        self._ask("POST", f"{self._path}/cancel")

    def delete(self) -> None:
        self._transport.json("DELETE", self._path)

    def _ask(self, method: str, path: str, body: Body | None = None, **query: Any) -> None:
        """Updates the document. A request never changes, so given factors are not fetched again."""
        known = self._info.get("request")
        info = self._transport.json(method, path, body, brief="true" if known else None, **query)
        self._info = {**info, "request": known} if known else info

    def _follow(self, bar: ProgressBar, timeout: float | None) -> None:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while self._info["status"] not in FINAL:
            left = max(deadline - time.monotonic(), 0)
            wait = min(POLL_SECONDS[bar.is_shown], self._transport.timeout / 2, left)
            before = self._info
            self._ask("GET", self._path, wait=f"{wait:.3f}")
            if left == 0 and self._info["status"] not in FINAL:
                raise TimeoutError(f"{self.id} is still {self._info['status']}.")
            bar.advance(self._fraction(before), self._caption())
        bar.show(1, self._caption())

    @abstractmethod
    def _fraction(self, before: dict[str, Any]) -> float: ...

    @abstractmethod
    def _caption(self) -> str: ...


class Job(Work, ModelCalls):
    """One fit."""

    collection = "jobs"

    def result(self, timeout: float | None = None, progress: bool | None = None) -> Result:
        """Waits, gets the model and raises its warnings. A cancelled job gives its best yet."""
        if self._info["status"] not in FINAL:
            self.wait(timeout, progress)
        if self._info["error"]:
            raise JobError(self._info["error"]["detail"], self._info["error"])
        if not self._info["result"]:
            raise JobError(f"{self.id} was cancelled before it had a model.")
        result = result_of(self, self._transport.model(self._path))
        for warning in result.warnings:
            warn(warning)
        return result

    def trace(self) -> list[dict[str, Any]]:
        """The convergence curve so far: iteration, seconds, relative_error and objective."""
        return list(self._transport.json("GET", f"{self._path}/trace")["points"])

    def diagnostics(self) -> dict[str, Any]:
        """Core consistency, explained variance, coherence, leverage, residuals and warnings."""
        return dict(self._transport.json("GET", f"{self._path}/diagnostics"))

    def scores(
        self,
        kind: Literal["scores", "fmax"] | None = None,
        units: Units = "original",
        mode: int | None = None,
    ) -> Scores:
        """Each sample's amount of each component. For fluorescence the default is Fmax."""
        query: dict[str, Any] = {"kind": kind, "units": units, "mode": mode}
        return Scores(self, self._transport.json("GET", f"{self._path}/scores", **query), query)

    def reconstruction(
        self, kind: Literal["model", "residual", "filled"] = "model", units: Units | None = None
    ) -> NDArray[Any]:
        """The model's cells, the data less the model, or the data with its holes filled."""
        return self._transport.array(f"{self._path}/reconstruction", kind=kind, units=units)

    def save(self, path: str | os.PathLike[str], units: Units | None = None) -> None:
        """Writes the factors as .json, .npz, .mat or .csv, going by the extension."""
        extension = os.path.splitext(path)[1][1:].lower()
        target = f"{self._path}/factors"
        write_file(path, self._transport.download(target, format=extension, units=units))

    def _fraction(self, before: dict[str, Any]) -> float:
        return job_fraction(
            self._info["request"]["stop"], before["progress"], self._info["progress"]
        )

    def _caption(self) -> str:
        figures = self._info["result"] or self._info.get("progress", {})
        if figures.get("relative_error") is None:
            return str(self._info["status"])
        state = figures.get("stop_reason", self._info["status"])
        iteration = figures.get("iterations", figures.get("iteration"))
        return f"{state}: iteration {iteration}, error {figures['relative_error']:.6g}"


class Study(Work, StudyCalls):
    """Fits at several ranks, or by several solvers."""

    collection = "studies"

    def result(self, timeout: float | None = None, progress: bool | None = None) -> StudyResult:
        """Waits, and gives the comparison. A cancelled study gives what it finished."""
        if self._info["status"] not in FINAL:
            self.wait(timeout, progress)
        if "comparison" not in self._info:  # lists leave it out
            self.refresh()
        if self._info["status"] == "failed":
            reasons = [job["error"] for job in self._info["jobs"] if job.get("error")]
            raise JobError(reasons[0] if reasons else f"Every fit of {self.id} failed.")
        return StudyResult(self)

    def job(self, rank: Rank, solver: str | None = None) -> Job:
        """Its fit of the whole tensor at this rank."""
        if "comparison" not in self._info:
            self.refresh()
        for row in self._info["comparison"]:
            if rank_key(row["rank"]) == rank_key(rank) and solver in (None, row["solver"]):
                return Job(self._transport, {"id": row["job"]}).refresh()
        raise KeyError(f"The study has no fit of rank {rank}" + (f" by {solver}" if solver else ""))

    def _fraction(self, before: dict[str, Any]) -> float:
        return float(self._info["progress"]["finished"] / max(self._info["progress"]["total"], 1))

    def _caption(self) -> str:
        return "{}: {finished} of {total} fits".format(
            self._info["status"], **self._info["progress"]
        )
