"""The settings that settle what a file leaves open."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """None means "find out from the file". `read_table` documents each."""

    transpose: bool | None = None
    columns: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    header: bool | None = None
    row_labels: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int = 0
    missing: tuple[str, ...] = ()
    table: str | None = None
