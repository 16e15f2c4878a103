"""Wrote each release's folder. It runs only with that release, whose internals it uses:

git worktree add ../released c5473c7
PYTHONPATH=../released python tests/released/record.py tests/released/0.4.0

Release 0.3.0 is 6234b7b, 0.2.0 is 5638378, and 0.1.0 is 60a936c.
"""

import contextlib
import itertools
import json
import os
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from programs import (
    analyses,
    designed_results,
    gappy_fits,
    on_an_ordinal_grid,
    results_with_gaps_and_subjects,
    rounded,
    table_of,
    thinned,
    with_a_study,
)
from surface import facts, state_of

import gridlab
from gridlab.cli.main import run

EXAMPLES = Path(gridlab.__file__).parents[1] / "examples"
COHORT_TYPES = ["continuous"] * 2 + ["binary"] + ["ordinal"] * 2 + ["truncated"] * 3
RELEASE = tuple(int(number) for number in gridlab.__version__.split(".")[:2])

GRID = """format_version = 1
name = "small"
cases = ["TC", "BB"]
measure_errors = true
pi0 = { min = 0.2, max = 0.8, count = 4, spacing = "probit" }
tau = [-0.2, { min = -0.1, max = 0.1, count = 3 }, 0.2]
"""
SWEEP = """format_version = 1
cases = ["TC", "BB"]
methods = ["ml", "mlbd"]
r = [-0.4, 0.6]
pi0 = [0.3, 0.7]
replicates = 10
boundary = { TC = 0.8 }
"""


def command(line):
    assert run(line.split()) == 0


def write_json(name, content):
    Path(name).write_text(json.dumps(content, ensure_ascii=False) + "\n", encoding="utf-8")


def files():
    Path("grid.toml").write_text(GRID)
    Path("sweep.toml").write_text(SWEEP)
    command("grid build grid.toml --out grid.h5")
    gridlab.tune("TC", 0.01, out="tuned.h5")
    command("check --grid grid.h5 --baseline baseline.json --update --method mlbd")
    command("check --grid grid.h5 --baseline baseline.json --json check.json")
    command(f"estimate {EXAMPLES}/cohort.csv --types {','.join(COHORT_TYPES)} --out estimate.h5")
    command("sweep sweep.toml --out sweep")
    command("reproduce --only recovery")
    shutil.rmtree("paper_figures")
    for picture in [*Path("sweep").glob("*.p[nd]?"), Path("results/report.html")]:
        picture.unlink()


def files_of_a_study(cohort):
    """A plan with a design and an edit, what was estimated by it, and a portable grid."""
    with_a_study(cohort).to_csv("study.csv")
    design = "--within site --subjects person --weights weight"
    command(f"inspect study.csv {design} --exclude arm --missing fibre=1 --out plan.toml")
    command("estimate study.csv --plan plan.toml --out planned.h5")
    command("compare study.csv --groups site --columns age,crp,pain --out groups")
    for picture in Path("groups").glob("*.p[nd]?"):
        picture.unlink()
    gridlab.tune("BC", 0.02, out="portable.h5", portable=True)
    gridlab.check("portable.h5", "narrow.json", "mlbd", update=True, pi0_range=(0.1, 0.8))
    r = gridlab.bridge_inverse("BC", [-0.15, 0.05, 0.12], 0.45, None, "ml", "portable.h5")
    return {"portable": r.tolist()}


def files_to_ship():
    """An ordinal grid, a proved one of rounded values, and exports for both languages."""
    small = "--pi0-nodes 4 --tau-nodes 9 --pi0-range 0.2 0.8"
    command(f"grid build --cases OC,OT,OB,OO {small} --out ordinal.h5")
    command("check --grid ordinal.h5 --cases OC,OB --baseline ordinal.json --update --method mlbd")
    gridlab.tune("BC", 0.01, out="proved.h5", export_for="r", prove=True)
    command("grid export proved.h5 --for r --out for_r")
    command("grid export ordinal.h5 --for python --out for_python")
    return {"ordinal": on_an_ordinal_grid("ordinal.h5")}


def files_of_a_laboratory(cohort):
    """Plans with what version 2 added: limits, units, flags, and a table in long form."""
    values = cohort.iloc[:40, :3].round(1).set_axis(["lead", "zinc", "share"], axis=1)
    is_low = values["zinc"] < values["zinc"].median()
    wide = pd.DataFrame(
        {
            "lead": values["lead"].astype(str).mask(values["lead"] < 45, "<45"),
            "zinc": values["zinc"].mask(is_low, values["zinc"].median()),
            "zinc_flag": np.where(is_low, "U", ""),
            "share": cohort["age"].iloc[40:80].map("{:.1f}%".format).to_numpy(),
        }
    )
    wide.to_csv("limits.csv", index=False)
    long = values.rename_axis(index="sample", columns="analyte").stack().rename("value")
    long.rename("s{}".format, level="sample").to_csv("long.csv")
    command("inspect limits.csv --out limits.toml")
    command("inspect long.csv --long sample,analyte,value --out long.toml")
    return {
        name: gridlab.read_table(f"{name}.csv", plan=f"{name}.toml").to_dict("list")
        for name in ("limits", "long")
    }


def half_finished():
    """Two of three tiles. The types are inferred, and some columns are counts with many ties."""
    tiled = sys.modules[gridlab.latent_correlation_to_file.__module__]
    if RELEASE >= (0, 3):
        tiled = sys.modules["gridlab.pipeline.fit"]
    X = gridlab.simulate(50, ["tru", "bin", "con", "ordinal"] * 15, 0.3, transform="exp", seed=1)
    pd.DataFrame(np.ceil(4 * X)).add_prefix("V").to_csv("wide.csv", index=False, float_format="%d")
    table = gridlab.read_table("wide.csv")
    write, calls = tiled.write_tile, itertools.count()

    def write_or_stop(*arguments):
        if next(calls) == 4:
            raise KeyboardInterrupt
        write(*arguments)

    tiled.write_tile = write_or_stop
    with contextlib.suppress(KeyboardInterrupt):
        gridlab.latent_correlation_to_file(table, "wide.h5", memory="1MB")
    tiled.write_tile = write
    return gridlab.latent_correlation(table, nearest_pd=False).pointwise.iloc[-1].tolist()


def numbers(cohort, taxa):
    found, tables = {}, {"cohort": (cohort, COHORT_TYPES), "taxa": (taxa, "truncated")}
    for name, method in itertools.product(tables, ("auto", "org", "ml", "mlbd")):
        fit = gridlab.latent_correlation(*tables[name], method)
        upper = np.triu_indices(len(fit.R), 1)
        found[f"{name} {method}"] = {
            key: np.asarray(getattr(fit, key))[upper].round(10).tolist()
            for key in ("R", "pointwise")
        }
    found["edges"] = gridlab.spring(taxa, "truncated").edges.round(10).to_dict("list")
    for name in ("grid", "tuned"):
        r = gridlab.bridge_inverse("TC", [-0.15, 0.05, 0.12], 0.45, None, "ml", f"{name}.h5")
        found[name] = r.tolist()
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    os.makedirs(sys.argv[1])
    os.chdir(sys.argv[1])
    cohort, taxa = (gridlab.read_table(EXAMPLES / name) for name in ("cohort.csv", "otu_table.tsv"))
    files()
    found = numbers(cohort, taxa) | {"wide": half_finished()}

    few, grid = cohort.iloc[:, 1:7], gridlab.load_grid("grid.h5")
    objects = {
        "fit": gridlab.latent_correlation(few, COHORT_TYPES[1:7]),
        "cross": gridlab.cross_correlation(few.iloc[:, :2], few.iloc[:, 2:]),
        "network": gridlab.spring(taxa.iloc[:, :6], lambdas=5, threshold=0.5),
        "estimator": gridlab.LatentCorrelationEstimator(method="mlbd", grid=grid).fit(few),
    }
    if RELEASE >= (0, 2):
        gridlab.check(method=rounded, baseline="function.json", update=True)
        objects |= gappy_fits(cohort)
        objects["tested network"] = gridlab.spring(cohort, fdr=0.1)
        objects["cca"] = gridlab.sparse_cca(cohort.iloc[:, :4], cohort.iloc[:, 4:], held_out=0.3)
    if RELEASE >= (0, 3):
        objects |= (results := designed_results(cohort))
    if RELEASE >= (0, 4):
        results |= results_with_gaps_and_subjects(cohort)
        found |= files_to_ship() | files_of_a_laboratory(cohort)
        found["thinned"] = thinned(cohort).to_dict("list")
        objects |= results | {"ordinal grid": gridlab.load_grid("ordinal.h5")}
    write_json("objects.json", {name: state_of(value) for name, value in objects.items()})
    if RELEASE >= (0, 2):
        found |= {name: table.round(10).to_dict("list") for name, table in analyses(cohort)}
    if RELEASE >= (0, 3):
        found |= files_of_a_study(cohort)
        for name, result in results.items():
            found[name] = table_of(result).round(10).to_dict("list")
    write_json("numbers.json", found)
    lines = dict.fromkeys(facts([*objects.values(), objects["fit"].counts, grid]))
    Path("interface.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
