"""What all figures share. They never touch pyplot, so they need no display and keep no state."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.figure
from matplotlib.ticker import NullFormatter

from gridlab.base.files.atomic import PathLike, for_xml, replacing
from gridlab.errors import one_of, warn

# Okabe and Ito's colour-blind safe palette.
BLUE, ORANGE, GREEN, VERMILION, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
GREY = "#666666"
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, GREY)
MARKERS = "os^Dvx"
SHADES = matplotlib.colormaps["viridis"].with_extremes(bad="0.85")

PI0 = r"share of zeros $\pi_0$"
TAU = r"Kendall's $\tau$"
EXACT = "Exact τ, with no samples."  # a figure's setting, in place of n and replicates

_LETTERS_AN_INCH = 14.5  # at the size of a figure's setting


class Figure(matplotlib.figure.Figure):
    """A notebook shows matplotlib's own only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def stating(figure: Figure, setting: str) -> Figure:
    """With its n, replicates, grid and c above it, as a figure travels without its caption."""
    width, height = figure.get_size_inches()
    lines = textwrap.wrap(" ".join(setting.split()), int(_LETTERS_AN_INCH * width))
    figure.set_size_inches(width, height + 0.16 * len(lines))
    words = for_xml("\n".join(lines))
    figure.suptitle(words, x=0.01, ha="left", fontsize=9, color="0.3", parse_math=False)
    return figure


def panels(
    rows: int, columns: int, size: tuple[float, float] = (3.4, 3.0), **sharing: Any
) -> tuple[Figure, Any]:
    """A figure and its 2-d array of axes, each of `size` inches."""
    figure = Figure(figsize=(size[0] * columns + 0.9, size[1] * rows + 0.4), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.92", linewidth=0.6)
        ax.set_axisbelow(True)
        ax.tick_params(labelsize=9)
    return figure, axes


def spaced_ticks(ticks: Any, room: float = 0.1) -> list[float]:
    """Of ascending ticks on a logarithmic axis, those that leave that share of it to a label."""
    kept = [ticks[-1]]
    least = (ticks[-1] / ticks[0]) ** room
    for tick in ticks[-2::-1]:
        if tick * least < kept[0]:
            kept.insert(0, tick)
    return kept


def label_ticks(axis: Any, ticks: Any, spec: str = "g") -> None:
    """These alone, and in plain digits, although the axis is logarithmic."""
    axis.set_ticks(ticks, [format(tick, spec) for tick in ticks])
    axis.set_minor_formatter(NullFormatter())


def shared_legend(figure: Figure, columns: int = 5) -> None:
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    place: Any = "outside lower center"
    figure.legend(list(entries.values()), list(entries), loc=place, ncols=columns, frameon=False)


def short_labels(names: Sequence[Any], longest: int = 32) -> list[str]:
    """Users' names for a plot. Draw them with parse_math=False, so that "$" stays a dollar."""
    texts = [for_xml(" ".join(str(name).split())) for name in names]
    half = longest // 2
    return [
        text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}" for text in texts
    ]


def plain(text: object) -> str:
    """A user's words for a title that may also hold mathematics."""
    return for_xml(" ".join(str(text).split())).replace("$", r"\$")


def check_picture_name(path: PathLike) -> None:
    one_of("picture format", Path(path).suffix.lower(), (".png", ".pdf", ".svg", ".jpg"))


def save(figure: Figure, path: PathLike) -> None:
    check_picture_name(path)
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(
        Path(path).suffix.lower()
    )
    with (
        replacing(path) as temporary,
        matplotlib.rc_context({"pdf.fonttype": 42}),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        figure.savefig(temporary, dpi=160, metadata=undated)
    if any("Glyph" in str(warning.message) for warning in caught):
        warn(f"the font lacks some characters, which show as boxes in {Path(path).name}")


def save_both(figure: Figure, folder: PathLike, name: str) -> None:
    save(figure, Path(folder) / f"{name}.png")
    # The layout is settled, and is most of the work. "none" would still cost a dry run of drawing.
    figure.set_layout_engine(None)
    save(figure, Path(folder) / f"{name}.pdf")
