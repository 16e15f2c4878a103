"""A table's settings as plain HDF5 attributes, for readers that know nothing of gridlab."""

from typing import Any

from gridlab.grids.spec import CaseSpec

FORMULAS = ("coordinate", "interpolate_if")  # the attributes whose wording may change

_KINDS = {"T": "truncated", "B": "binary"}
_PI0_FORMULAS = {"pi0": "pi0", "delta": "qnorm(pi0)"}

# In what follows x and y are the two shares of zeros.
_ABD = {
    "TC": "1 - x^2",
    "TT": "1 - max(x, y)^2",
    "BC": "2*x*(1 - x)",
    "BB": "2*min(x, y)*(1 - max(x, y))",
    "TB": "2*max(y, 1 - y)*(1 - max(y, 1 - y, x))",
}
# The limits on −τ, and those on τ, as in `coordinates.ends_of_tau`.
_ENDS = {
    "TC": (["1 - x^2"], ["1 - x^2"]),
    "TT": (["1 - x^2 - y^2 + max(x + y - 1, 0)^2"], ["1 - x^2", "1 - y^2"]),
    "BC": (["2*x*(1 - x)"], ["2*x*(1 - x)"]),
    "BB": (["2*x*y", "2*(1 - x)*(1 - y)"], ["2*x*(1 - y)", "2*(1 - x)*y"]),
    "TB": (["2*y*(1 - y)", "2*(1 - x)*(1 - y)"], ["2*y*(1 - y)", "2*(1 - x)*y"]),
}
# A variable's factor of F′(0) / 2 and of F″(0) / F′(0), as in `Variables.hermite`.
_SLOPE = {
    "C": "(1/sqrt(pi))",
    "T": "(P*dnorm(qnorm(P)) + pnorm(-sqrt(2)*qnorm(P))/sqrt(pi))",
    "B": "dnorm(qnorm(P))",
}
_BEND = {"T": f"((P*qnorm(P) + dnorm(qnorm(P)))*dnorm(qnorm(P))/{_SLOPE['T']})", "B": "qnorm(P)"}


def attributes(spec: CaseSpec, r_max: float) -> dict[str, dict[str, Any]]:
    """By object in the case's group, where "." is the group. Formulas are in R's notation."""
    found: dict[str, dict[str, Any]] = {
        ".": {
            "degree": spec.degree,
            "r_max": r_max,
            "boundary": spec.boundary,
            "boundary_rule": spec.boundary_rule,
            "interpolate_if": _inside_the_boundary(spec),
        },
        "tau": {"scale": spec.tau_scale, "coordinate": _tau_coordinate(spec)},
    }
    for axis, kind in zip(spec.pi0_axes, spec.case, strict=False):
        coordinate = _PI0_FORMULAS[spec.axis]
        found[axis] = {"variable": _KINDS[kind], "scale": spec.axis, "coordinate": coordinate}
    return found


def _inside_the_boundary(spec: CaseSpec) -> str:
    if spec.boundary_rule == "abd":
        return f"abs(tau) <= boundary*({_ABD[spec.case]})"
    if spec.boundary_rule == "reach":
        below, above = (", ".join(ends) for ends in _ENDS[spec.case])
        return f"max(-tau/min({below}), tau/min({above})) <= boundary"
    levels = {"C": [], "T": ["P"], "B": ["P", "1 - P"]}
    sides = zip(spec.case, "xy", strict=True)
    shares = [share.replace("P", name) for kind, name in sides for share in levels[kind]]
    return f"max({', '.join(shares)}) <= boundary"


def _tau_coordinate(spec: CaseSpec) -> str:
    if spec.tau_scale == "raw":
        return "tau"
    if spec.tau_scale == "abd":
        return f"tau/({_ABD[spec.case]})"
    if spec.tau_scale == "odds":
        below, above = _ENDS[spec.case]
        rising = " + ".join(f"log(1 + tau/({end}))" for end in below)
        return " - ".join([rising, *(f"log(1 - tau/({end}))" for end in above)])
    x, y = spec.case[0], spec.case[1]
    scaled = f"tau/(2*{_SLOPE[x].replace('P', 'x')}*{_SLOPE[y].replace('P', 'y')})"
    if y == "C":  # then F″(0) = 0
        return scaled
    bend = f"({_BEND[x].replace('P', 'x')}*{_BEND[y].replace('P', 'y')} + 1e-300)"
    return f"log1p({bend}*{scaled})/{bend}"
