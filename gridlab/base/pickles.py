"""Results pickle as versioned plain data, so that the classes inside them are free to change.

Up to release 0.2.0 they pickled as they stood, and such a pickle names those classes. Its objects
are only ever read as bags of attributes, so any class will do that answers to the name.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

from gridlab.errors import check_version

FORMAT_VERSION = 1

# Inside each class that users pickled: the classes that an unversioned pickle names.
_OLD_NAMES = {
    "fit": {
        "gridlab.core.bridge.ties": ["Ties"],
        "gridlab.core.bridge.variables": ["Variables"],
        "gridlab.core.kendall.ranks": ["Ranks"],
        "gridlab.pipeline.column_types": ["Typed"],
        "gridlab.pipeline.columns": ["Columns"],
        "gridlab.pipeline.evidence.batches": ["Evidence", "Kept", "Remade"],
    },
    "grid": {
        "gridlab.grids.interpolate": ["Axis"],
        "gridlab.grids.spec": ["CaseSpec"],
        "gridlab.grids.table": ["Table"],
    },
}

State = dict[str, Any]


class PlainPickle:
    """A class whose attributes are not all plain data overrides the three conversions."""

    def __getstate__(self) -> State:
        return {"format_version": FORMAT_VERSION, "attributes": self._to_plain(dict(vars(self)))}

    def __setstate__(self, state: State) -> None:
        if "format_version" in state:
            check_version(f"this {type(self).__name__}", state["format_version"], FORMAT_VERSION)
            plain = state["attributes"]
        else:
            plain = self._old_to_plain(state)
        vars(self).update(self._from_plain(plain))

    def _to_plain(self, attributes: State) -> State:
        return attributes

    def _from_plain(self, stored: State) -> State:
        return stored

    def _old_to_plain(self, attributes: State) -> State:
        return attributes


class _Gone:
    """Stands in for a class that no longer exists."""

    def __new__(cls, *fields_of_a_named_tuple: Any) -> "_Gone":
        return super().__new__(cls)


def answer_to_old_names(owner: str) -> None:
    """To be called by the owner's module, which pickle imports before it meets the inner names."""
    for path, names in _OLD_NAMES[owner].items():
        try:
            module = importlib.import_module(path)
        except ModuleNotFoundError:
            module = sys.modules[path] = ModuleType(path)
        for name in names:
            vars(module).setdefault(name, _Gone)
