"""One self-contained page with every claim, figure and table."""

import base64
import io
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from PIL import Image

from gridlab.reproduction.claims import judge
from gridlab.reproduction.part import all_parts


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
        headlines=list(_headlines(tables)),
        parts=all_parts(),
        records=records,
        tables=tables,
        embedded=lambda name: _embedded(figures / f"{name}.png"),
    )


def _headlines(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str]]:
    for part in all_parts():
        if part.headline:
            try:
                yield part.name, part.headline(tables)
            except KeyError:
                yield part.name, f"{part.title}: not run."


def _cell(value: Any) -> str:
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)


def _embedded(path: Path) -> str | None:
    if not path.exists():
        return None
    buffer = io.BytesIO()
    with Image.open(path) as image:
        image.convert("RGB").save(buffer, "WEBP", quality=85, method=2)
    return f"data:image/webp;base64,{base64.b64encode(buffer.getvalue()).decode()}"
