"""One self-contained page with every claim, figure and table; and an index of the figures."""

import base64
import io
import math
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from PIL import Image

from gridlab.base.files.atomic import write_text
from gridlab.reproduction.claims import in_figures, judge
from gridlab.reproduction.part import GROUPS, Part, all_parts, parts_of

_INDEX_BEGINS = "# The figures\n\n`gridlab reproduce` drew"


def render_report(
    records: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], figures: Path
) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["cell"] = _cell
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    claims = judge((claim for part in all_parts() for claim in part.claims()), tables)
    stored = [name for record in records.values() if "stored" in record for name in record["files"]]
    return environment.from_string(template).render(
        claims=claims[claims["table"].notna()].assign(stored=claims["table"].isin(stored)),
        arithmetic=claims[claims["table"].isna()],
        groups={group: parts_of(group) for group in GROUPS},
        headlines=lambda parts: list(_headlines(parts, tables)),
        records=records,
        tables=tables,
        embedded=lambda name: _embedded(figures / f"{name}.png"),
    )


def write_index(figures: Path) -> None:
    """A README that gridlab did not write is its user's, and stays."""
    page = figures / "README.md"
    if not page.exists() or page.read_bytes().startswith(_INDEX_BEGINS.encode()):
        write_text(page, render_index(figures))


def render_index(figures: Path) -> str:
    """A page that tells the paper's figures from gridlab's own, of those that are in the folder."""
    pictures = [picture for part in all_parts() for picture in part.pictures]
    drawn = [picture for picture in pictures if (figures / f"{picture.name}.png").exists()]
    # By their numbers, which puts the supplement's after the others.
    the_papers = sorted((picture for picture in drawn if picture.number), key=lambda p: p.number)
    others = [picture for picture in drawn if not picture.number]
    lines = [
        f"{_INDEX_BEGINS} these {len(drawn)} figures, each as PNG and as PDF, and wrote",
        f"this page. The first {len(the_papers)} are those of Yoon, Müller and Gaynanova (2021).",
        "[The report](../results/report.html) shows them all with their tables.",
        "",
        "| the paper's | shows |",
        "| --- | --- |",
        *(f"| [{p.name}]({p.name}.png) | {p.caption} |" for p in the_papers),
    ]
    if others:
        links = ", ".join(f"[{picture.name}]({picture.name}.png)" for picture in others)
        lines += ["", *textwrap.wrap(f"The other {len(others)} are gridlab's own: {links}.", 100)]
    return "\n".join(lines) + "\n"


def _headlines(parts: list[Part], tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str]]:
    for part in parts:
        if part.headline:
            try:
                yield part.name, part.headline(tables)
            except KeyError:
                yield part.name, f"{part.title}: not run."


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else in_figures(value)
    return str(value)


def _embedded(path: Path) -> str | None:
    if not path.exists():
        return None
    buffer = io.BytesIO()
    with Image.open(path) as image:
        image.convert("RGB").save(buffer, "WEBP", quality=85, method=2)
    return f"data:image/webp;base64,{base64.b64encode(buffer.getvalue()).decode()}"
