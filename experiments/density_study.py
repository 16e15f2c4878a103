"""A worked study: which grid should a package ship for two zero-inflated variables?

    python experiments/density_study.py

It sets the paper's coordinates against smoother ones, at three densities each, and finds the
smallest file that keeps the error within 0.003 while solving at most a quarter of the queries.
`gridlab grid compare` does the same for files, and draws it.
"""

import gridlab

MAX_ERROR, MAX_SOLVER_SHARE = 3e-3, 0.25
PI0 = {"min": 0.05, "max": 0.95, "count": 21}
DESIGNS = {
    "raw": {"pi0": PI0, "tau": {"min": -1, "max": 1, "count": 41}},
    "odds": {
        "axis": "delta",
        "tau_scale": "odds",
        "boundary_rule": "reach",
        "pi0": PI0 | {"spacing": "probit"},
        "tau": {"min": -5, "max": 5, "count": 41},
    },
}


def study(densities=(0.5, 1, 2)):
    grids = {
        f"{name} x {density}": gridlab.build_grid({"cases": ["TT"], **design}, density=density)
        for name, design in DESIGNS.items()
        for density in densities
    }
    return gridlab.compare_grids(grids, [0.5, 0.6, 0.7, 0.8, 0.9], max_error=MAX_ERROR)


if __name__ == "__main__":
    table = study()
    shown = ["grid", "boundary", "bytes", "max_abs_error", "median_abs_error", "solver_share"]
    print("At the paper's constant, both medians fall with the square of the width:")
    print(table[table["boundary"] == 0.9][[*shown, "order"]].to_string(index=False))
    usable = table[table["chosen"] & (table["solver_share"] <= MAX_SOLVER_SHARE)]
    print("\nThe grids that meet both limits, smallest first:")
    print(usable.sort_values("bytes")[shown].to_string(index=False))
