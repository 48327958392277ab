"""Other programs' time on a case. Starting a program and loading the data are not counted."""

import math
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from inspect import getmodule, signature
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import tensorly
from known_cases import Case
from synthetic import Array
from tensorly import decomposition
from tensorly.tenalg import unfolding_dot_khatri_rao
from tensorly_sets import error_of

NO_TOLERANCE = 1e-300  # at 0, TensorLy would skip work that its users pay for
FORMULA_FLOOR = 1e-5  # below it, an error from Gram matrices is rounding


@dataclass
class Run:
    """Seconds are infinite for what was not reached."""

    to_target: float = math.inf
    to_end: float = math.inf  # by the program's default tolerance, with no limit on iterations
    error: float = math.inf  # at that end, or else when it was stopped


# ---- TensorLy ----


@dataclass(frozen=True)
class Method:
    name: str
    function: Callable[..., Any]
    options: dict[str, Any] = field(default_factory=dict)
    tolerance: str = "tol"  # the name of that argument
    init: str = "random"


def tensorly_methods(case: Case, has_holes: bool) -> list[Method]:
    """All that can fit the case. Only ALS has a line search."""
    if not case.nonnegative:
        return [
            Method("ALS", decomposition.parafac),
            Method("ALS, line search", decomposition.parafac, {"linesearch": True}),
        ]
    methods = [
        Method("HALS", decomposition.non_negative_parafac_hals),
        Method("AO-ADMM", decomposition.constrained_parafac, {"non_negative": True}, "tol_outer"),
        Method("MU", decomposition.non_negative_parafac),
    ]
    return [one for one in methods if not has_holes or "mask" in signature(one.function).parameters]


class Enough(Exception):
    """Ends a run from within."""


class Observer:
    """Stands in for TensorLy's MTTKRP, and judges the model before each sweep with the clock
    stopped. Only `parafac` has a callback, and with a mask its own errors are not comparable."""

    def __init__(self, values: Array, target: float, tolerance: float, bound: float) -> None:
        self.observed = ~np.isnan(values) if np.isnan(values).any() else None
        self.data = values if self.observed is None else np.nan_to_num(values)
        self.norm = np.linalg.norm(self.data)
        self.target, self.tolerance, self.bound = target, tolerance, bound
        self.needs_end, self.run = True, Run()
        self.began = math.nan

    def error(self, model: Any, product: Array) -> float:
        if self.observed is None:
            overlap = np.vdot(model[1][0], product)
            squares = self.norm**2 - 2 * overlap + tensorly.cp_norm(model) ** 2
            if (error := math.sqrt(abs(squares)) / self.norm) > FORMULA_FLOOR:
                return float(error)
        return float(error_of(model, self.data, self.observed))

    def __call__(self, tensor: Array, model: Any, mode: int) -> Any:
        seconds = time.perf_counter() - self.began
        product = unfolding_dot_khatri_rao(tensor, model, mode)
        if mode == 0:
            paused = time.perf_counter()
            self.note(seconds, self.error(model, product))
            self.began += time.perf_counter() - paused
        return product

    def note(self, seconds: float, error: float) -> None:
        run = self.run
        if seconds > self.bound:
            raise Enough
        if error <= self.target:
            run.to_target = min(run.to_target, seconds)
        if math.isinf(run.to_end):
            run.to_end = seconds if abs(run.error - error) < self.tolerance else math.inf
            run.error = error
        if math.isfinite(run.to_target) and (math.isfinite(run.to_end) or not self.needs_end):
            raise Enough


def run_tensorly(
    method: Method, case: Case, values: Array, seed: int, bound: float, needs_end: bool = True
) -> Run:
    """It goes on past its own end, if that is what it takes to reach the target."""
    tolerance = signature(method.function).parameters[method.tolerance].default
    observer = Observer(values, case.target, tolerance, bound)
    observer.needs_end = needs_end
    options = {**method.options, method.tolerance: NO_TOLERANCE, "n_iter_max": 10**9}
    if observer.observed is not None:
        options["mask"] = observer.observed.astype(float)
    module = getmodule(method.function)
    with mock.patch.object(module, "unfolding_dot_khatri_rao", observer):
        with suppress(Enough, np.linalg.LinAlgError):
            observer.began = time.perf_counter()
            model = method.function(
                observer.data, case.rank, init=method.init, random_state=seed, **options
            )
            observer.tolerance = math.inf  # its error has stopped changing altogether
            seconds = time.perf_counter() - observer.began
            observer.note(seconds, error_of(model, observer.data, observer.observed))
    return observer.run


# ---- PLANC ----

PLANC = os.environ.get("PLANC_NTF")
PLANC_METHODS = {"HALS": 1, "BPP": 2, "AO-ADMM": 4, "Nesterov": 5}


def planc_seconds(method: int, case: Case, file: Path, shape: str, bound: float) -> float:
    """Its report of errors is slow, so the iterations are found first, and timed without it."""

    def run(iterations: int, reports: bool = False) -> tuple[float, str]:
        flags = {"-i": file, "-d": shape, "-k": case.rank, "-a": method, "-t": iterations}
        flags |= {"-e": int(reports), "--dimtree": 1}
        command = [str(PLANC), *(str(word) for pair in flags.items() for word in pair)]
        began = time.perf_counter()
        said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return time.perf_counter() - began, said

    def least(iterations: int) -> float:
        return min(run(iterations)[0] for _ in range(3))

    iterations = 8
    while True:
        spent, said = run(iterations, reports=True)
        errors = list(map(float, re.findall(r"relative_error at it::\d+::(\S+)", said)))
        if needed := next((i + 1 for i, error in enumerate(errors) if error <= case.target), 0):
            return least(needed) - least(0)
        if spent > bound or len(errors) < iterations:
            return math.inf
        iterations *= 3


def best_of_planc(case: Case, values: Array, bound: float) -> tuple[float, str]:
    """The seconds to the target, and the method. It is given no seed, so it has one start."""
    shape = " ".join(map(str, values.shape))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "x.bin")
        values.ravel(order="F").tofile(file)
        file.with_suffix(".info").write_text(f"{values.ndim}\n{shape}\n")
        return min(
            (planc_seconds(method, case, file, shape, bound), name)
            for name, method in PLANC_METHODS.items()
        )
