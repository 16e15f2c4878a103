"""The outcome of `gridlab check`, for machines."""

import json
from xml.etree import ElementTree

import pandas as pd

from gridlab.base.files.atomic import PathLike, write_text
from gridlab.base.files.documents import write_json
from gridlab.base.files.text import for_xml


def write_check_json(table: pd.DataFrame, path: PathLike) -> None:
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    header = {"format": "gridlab check", "format_version": 1, "passed": bool(table["passed"].all())}
    write_json(path, header | {"grids": table.attrs["grids"], "measurements": rows})


def write_junit(table: pd.DataFrame, path: PathLike) -> None:
    counts = {"tests": str(len(table)), "failures": str((~table["passed"]).sum())}
    suite = ElementTree.Element("testsuite", counts, name="gridlab check")
    properties = ElementTree.SubElement(suite, "properties")
    for grid in table.attrs["grids"]:
        ElementTree.SubElement(properties, "property", name="grid", value=json.dumps(grid))
    for row in table.itertuples():
        name = f"{row.case} {row.method} {row.metric}"
        test = ElementTree.SubElement(suite, "testcase", classname=row.grid, name=name)
        if not row.passed:
            ElementTree.SubElement(test, "failure", message=row.reason)
    ElementTree.indent(suite)
    write_text(path, for_xml(ElementTree.tostring(suite, "unicode")) + "\n")
