"""A one-line progress bar for terminals and notebooks."""

import math
import sys
import time
from typing import Any

WIDTH = 20
REDRAW_SECONDS = 0.1


class ProgressBar:
    """Draws on standard error. By default it does so only where a person is likely to see it."""

    def __init__(self, is_shown: bool | None) -> None:
        if is_shown is None:
            is_shown = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self.is_shown = is_shown
        self.drawn_at = -math.inf
        self.length = 0
        self.reached = 0.0

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        if self.length:
            print(file=sys.stderr, flush=True)

    def advance(self, fraction: float, text: str) -> None:
        """Never moves back."""
        self.reached = max(self.reached, fraction)
        self.show(self.reached, text)

    def show(self, fraction: float, text: str) -> None:
        now = time.monotonic()
        if not self.is_shown or (fraction < 1 and now - self.drawn_at < REDRAW_SECONDS):
            return
        line = f"[{'#' * round(WIDTH * min(fraction, 1)):-<{WIDTH}}] {text}"
        print("\r" + line.ljust(self.length), end="", file=sys.stderr, flush=True)
        self.drawn_at, self.length = now, len(line)


def job_fraction(stop: dict[str, Any], before: dict[str, Any], now: dict[str, Any]) -> float:
    """How near the nearest stopping rule is. The tolerance is approached on a log scale."""
    shares: list[float] = [
        (now.get(figure) or 0) / stop[limit]
        for figure, limit in (("iteration", "max_iterations"), ("seconds", "max_seconds"))
        if stop.get(limit)
    ]
    steps = now.get("iteration", 0) - before.get("iteration", 0)
    if steps > 0 and before.get("objective") and now.get("objective"):
        decrease = (1 - now["objective"] / before["objective"]) / steps
        if decrease > 0 and 0 < stop.get("tolerance", 0) < 1:
            shares.append(math.log(decrease) / math.log(stop["tolerance"]))
    return min(max([0.0, *shares]), 0.99)
