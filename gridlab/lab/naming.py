"""From what a user names, a grid and a method or a function, to the `Method` that is studied."""

from typing import TypeAlias

from gridlab.errors import InputError
from gridlab.inverse.grids.grid import has_errors
from gridlab.inverse.grids.presets import GridLike, load_grid
from gridlab.inverse.methods import Boundary, Inverter, method_name
from gridlab.lab.audit.audited import FUNCTION, Audited
from gridlab.lab.audit.foreign import Function, name_of
from gridlab.lab.method import Method, OwnMethod

MethodLike: TypeAlias = str | Function


def method_of(
    grid: GridLike | None, method: MethodLike | None, boundary: Boundary = None
) -> Method:
    """The method that suits a grid, or the grid that suits a method, at the grid's r_max."""
    if method is not None and role_of(method) in (FUNCTION, "SERIES") and grid is not None:
        raise InputError(f"{label(method)} uses no grid, so leave the grid out")
    if callable(method):
        if boundary is not None:
            raise InputError('boundary applies to method "mlbd" only, not to a function')
        return Audited(method)
    name = None if method is None else method_name(method)
    if name == "org":
        raise InputError('"org" is the yardstick; choose "ml", "mlbd", "auto" or "series"')
    if name == "series":
        return OwnMethod(Inverter.of("series", None, boundary))
    if grid is None:
        grid = "auto" if name == "auto" else "paper"
    loaded = load_grid(grid)
    if name is None:
        name = "auto" if has_errors(loaded) else "mlbd"
    return OwnMethod(Inverter.of(name, loaded, boundary, r_max=loaded.r_max))


def label(method: MethodLike) -> str:
    """The `name` that its `Method` will have."""
    return name_of(method) if callable(method) else role_of(method)


def role_of(method: MethodLike) -> str:
    """The `role` that its `Method` will have."""
    return FUNCTION if callable(method) else method_name(method).upper()
