"""Matplotlib figures. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from .axes import Axis, axes_of, drawing_of, folded_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .results import Result, StudyResult

Image = tuple[int | str, int | str] | Literal[False] | None

DEFAULT_COMPONENTS, WIDTH, FLAT_CHARACTERS = 12, 3.6, 24
MOST_BARS, MOST_TICKS, LONGEST_TICK, CONTOURS = 200, 60, 20, 10
STUDY_PANELS = {
    "Relative error": ("relative_error", "held_out_error"),
    "Core consistency (%)": ("core_consistency",),
    "Reproducibility": ("agreement", "split_half"),
}


def subplots(rows: int, widths: list[float], height: float, **options: Any) -> tuple[Figure, Any]:
    """Widths and height are each panel's, in inches."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib: pip install matplotlib") from error
    size = (sum(widths), height * rows + 1)
    figure, axes = pyplot.subplots(
        rows,
        len(widths),
        width_ratios=widths,
        figsize=size,
        squeeze=False,
        layout="constrained",
        **options,
    )
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: object) -> str:
    """Keeps Matplotlib from reading a label as a formula."""
    return str(text).replace("$", r"\$")


def tick_text(label: object) -> str:
    text = f"{label:g}" if isinstance(label, float) else str(label)
    return literal(text if len(text) <= LONGEST_TICK else text[: LONGEST_TICK - 1] + "…")


def place_ticks(panel: Any, axis: Axis, most: int) -> None:
    indices = np.arange(axis.length)
    ticks = indices[:: -(-axis.length // most)]
    texts = [tick_text(label) for label in (indices if axis.labels is None else axis.labels)[ticks]]
    panel.set_xticks(ticks, texts)
    if sum(map(len, texts)) > FLAT_CHARACTERS:
        panel.tick_params("x", labelrotation=90, labelsize=7)


def draw_loading(panel: Any, axis: Axis, values: NDArray[Any], colour: str) -> None:
    panel.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    indices = np.arange(len(values))
    if axis.is_line:
        places = indices if axis.positions is None else axis.positions
        points = np.insert(np.column_stack([places, values]), list(axis.gaps), np.nan, axis=0)
        panel.plot(*points.T, color=colour)
        panel.margins(x=0)
        if axis.labels is not None and axis.positions is None:
            place_ticks(panel, axis, 6)
        return
    if len(values) <= MOST_BARS:
        panel.bar(indices, values, color=colour)
    else:
        panel.plot(indices, values, color=colour, drawstyle="steps-mid", linewidth=0.6)
    place_ticks(panel, axis, MOST_TICKS)


def colour_scale(cells: NDArray[Any]) -> dict[str, Any]:
    top, is_signed = np.abs(cells).max() or 1, cells.min() < 0
    colours = "RdBu_r" if is_signed else "viridis"
    return {"cmap": colours, "vmin": -top if is_signed else 0, "vmax": top}


def draw_image(panel: Any, axes: Sequence[Axis], cells: NDArray[Any]) -> None:
    panel.imshow(cells, **colour_scale(cells))
    for ruler, axis in zip((panel.yaxis, panel.xaxis), axes, strict=True):
        if axis.labels is not None:
            ticks = np.unique(np.linspace(0, axis.length - 1, 3).astype(int))
            ruler.set_ticks(ticks, [tick_text(label) for label in axis.labels[ticks]])


def draw_contours(panel: Any, emission: Axis, excitation: Axis, cells: NDArray[Any]) -> None:
    across, up = np.asarray(excitation.positions), np.asarray(emission.positions)
    panel.contourf(across, up, cells, CONTOURS, **colour_scale(cells))
    panel.set_ylabel(literal(emission.title))
    if cells.any():
        row, column = np.unravel_index(np.abs(cells).argmax(), cells.shape)
        panel.plot(across[column], up[row], "k+")
        panel.set_title(f"Ex {across[column]:g}, Em {up[row]:g}", fontsize=9)


@dataclass(frozen=True)
class Column:
    """One panel of each component."""

    modes: tuple[int, ...]
    axes: tuple[Axis, ...]  # two for a picture, which may be the parts of one mode
    has_contours: bool = False
    is_turned: bool = False  # the first part of its mode runs across

    @property
    def title(self) -> str:
        named = self.axes[1:] if self.has_contours else self.axes
        return " × ".join(literal(axis.title) for axis in named if axis.title)

    @property
    def width(self) -> float:
        if len(self.axes) == 1 and not self.axes[0].is_line:
            return max(2.6, 0.8 + 0.12 * min(self.axes[0].length, MOST_TICKS))
        return 2.8 if self.has_contours else WIDTH

    def draw(self, panel: Any, loadings: list[NDArray[Any]], colour: str) -> None:
        loadings = [np.abs(one) if np.iscomplexobj(one) else one for one in loadings]
        cells = np.outer(*loadings) if len(loadings) == 2 else loadings[0]
        if self.has_contours:
            draw_contours(panel, self.axes[0], self.axes[1], cells)
        elif len(self.modes) == 2:
            draw_image(panel, self.axes, cells)
        elif len(self.axes) == 2:
            folded = cells.reshape(self.axes[0].length, -1)
            step = -1 if self.is_turned else 1
            draw_image(panel, self.axes[::step], folded.T if self.is_turned else folded)
        else:
            draw_loading(panel, self.axes[0], cells, colour)


def mode_number(result: Result, mode: int | str) -> int:
    names = [known.name for known in result.modes]
    if mode in names:
        return names.index(str(mode))
    if isinstance(mode, str) or not -len(names) <= mode < len(names):
        raise ValueError(f"There is no mode {mode!r}. The {len(names)} modes are named {names}.")
    return mode % len(names)


def map_column(
    result: Result, image: Image, drawing: dict[str, Any], axes: list[Axis]
) -> Column | None:
    if image:
        pair = tuple(mode_number(result, mode) for mode in image)
        if len(set(pair)) != 2:
            raise ValueError("An image needs two different modes.")
        return Column(pair, tuple(axes[n] for n in pair))
    if image is False or not (found := drawing["map"]):
        return None
    rows, columns = found["rows"], found["columns"]
    if rows == columns:
        return Column((rows,), folded_axes(axes[rows], found["parts"]), False, found["is_turned"])
    sides = axes[rows], axes[columns]
    are_spectra = all(axis.has_positions and axis.length > 1 for axis in sides)
    return Column((rows, columns), sides, "fluorescence" in drawing and are_spectra)


def columns_of(result: Result, image: Image) -> list[Column]:
    """A picture takes the place of its modes, and contours come after theirs."""
    drawing = drawing_of(result)
    axes = axes_of(result, drawing)
    columns = [Column((n,), (axis,)) for n, axis in enumerate(axes)]
    mapped = map_column(result, image, drawing, axes)
    if not mapped or mapped.has_contours:
        return [*columns, mapped] if mapped else columns
    others = [column for column in columns if column.modes[0] not in mapped.modes]
    return sorted([*others, mapped], key=lambda column: column.modes)


def plot_loadings(result: Result, image: Image, components: Sequence[int] | None) -> Figure:
    shown = range(min(result.rank, DEFAULT_COMPONENTS)) if components is None else components
    columns = columns_of(result, image)
    height = 1.9 if any(len(column.axes) == 2 for column in columns) else 1.4
    figure, axes = subplots(len(shown), [column.width for column in columns], height, sharex="col")
    for row, r in zip(axes, shown, strict=True):
        for panel, column in zip(row, columns, strict=True):
            loadings = [result.factors[n][:, r] for n in column.modes]
            column.draw(panel, loadings, f"C{r % result.rank}")
        row[0].set_ylabel(literal(result.component_names[r] or f"Component {r % result.rank}"))
    for panel, column in zip(axes[-1], columns, strict=True):
        panel.set_xlabel(column.title)
    return figure


def plot_race(result: StudyResult) -> Figure:
    figure, axes = subplots(1, [WIDTH] * 2, 2.4, sharey=True)
    for row in result.comparison:
        points = result.study.job(row["rank"], row["solver"]).trace()
        errors = [point["relative_error"] for point in points]
        for panel, name in zip(axes[0], ("iteration", "seconds"), strict=True):
            panel.semilogy([point[name] for point in points], errors, label=row["solver"])
            panel.set_xlabel(name.capitalize())
    axes[0, 0].set_ylabel("Relative error")
    axes[0, 1].legend(frameon=False)
    return figure


def plot_study(result: StudyResult) -> Figure:
    ranks = sorted({row["rank"] for row in result.comparison})
    if len(ranks) == 1:
        return plot_race(result)
    rows = [next(row for row in result.comparison if row["rank"] == rank) for rank in ranks]
    figure, axes = subplots(1, [WIDTH] * len(STUDY_PANELS), 2.2, sharex=True)
    for panel, (title, names) in zip(axes[0], STUDY_PANELS.items(), strict=True):
        for name in names:
            values = np.array([row.get(name) for row in rows], dtype=float)
            panel.plot(ranks, values.clip(min=0), "o-", label=name.replace("_", " "))
        if result.recommended_rank:
            panel.axvline(result.recommended_rank, color="0.9", linewidth=14, zorder=0)
        panel.set(title=title, xlabel="Rank", xticks=ranks[:: -(-len(ranks) // 12)])
        panel.set_ylim(bottom=0)
        if len(names) > 1:
            panel.legend(frameon=False)
    return figure
