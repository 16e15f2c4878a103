"""Programs written against releases. They ran there to be recorded, and run in the tests."""

import numpy as np
import pandas as pd

import gridlab

DESIGN = {"within": "site", "subjects": "person", "weights": "weight"}


def rounded(case, tau, pi0_x, pi0_y, digits=3):
    """A function to audit, which takes two cases."""
    if case not in ("TC", "BC"):
        return NotImplemented
    return gridlab.bridge_inverse(case, tau, pi0_x, method="org").round(digits)


def gappy_fits(cohort):
    """Fits whose pickles in 0.2.0 hold ranks, or the table itself."""
    table = cohort.iloc[:80].copy()
    table.iloc[::7, 1] = table.iloc[::5, 6] = np.nan
    pair = cohort.iloc[:80, 1:3].to_numpy(float)
    return {
        "gaps": gridlab.latent_correlation(table.assign(empty=np.nan)),
        "gaps in one table": gridlab.cross_correlation(table.iloc[:, 2:5], table.iloc[:, 5:]),
        "adaptive": gridlab.latent_correlation(table, shrinkage="adaptive"),
        "one pair": gridlab.latent_correlation(pair),
    }


def analyses(cohort):
    """What 0.2.0 added, as named tables."""
    for name, fit in gappy_fits(cohort).items():
        yield f"pairs: {name}", fit.pairs(0.9)
    yield "series", gridlab.latent_correlation(cohort, method="series").R
    yield "adaptive", gridlab.latent_correlation(cohort, shrinkage="adaptive").R
    yield "tested edges", gridlab.spring(cohort, fdr=0.1).edges
    yield "mclr", gridlab.mclr(cohort.iloc[:12, 5:])
    cca = gridlab.sparse_cca(cohort.iloc[:, :4], cohort.iloc[:, 4:], held_out=0.3)
    yield "cca", cca.summary
    yield "cca weights", pd.concat([cca.weights_x, cca.weights_y]).add_prefix("component ")


def with_a_study(cohort):
    """The cohort with a site, a subject, a weight and an arm for each row, and a few gaps."""
    rows = np.arange(len(cohort))
    table = cohort.assign(
        site=np.array(["north", "south", "east"])[rows % 3],
        person=rows // 2,
        weight=1 + rows % 4 / 2,
        arm=np.array(["control", "case"])[rows // 2 % 2],
    )
    table.iloc[::11, 1] = np.nan
    return table


def designed_results(cohort):
    """What 0.3.0 added: results under a study's design, and comparisons of groups."""
    study = with_a_study(cohort)
    table = study.drop(columns="arm")
    x, y = table.iloc[:, :4], table.iloc[:, 4:]
    return {
        "designed fit": gridlab.latent_correlation(table, **DESIGN),
        "designed cross": gridlab.cross_correlation(x, y, **DESIGN),
        "designed network": gridlab.spring(table, fdr=0.1, **DESIGN),
        "designed cca": gridlab.sparse_cca(x, y, **DESIGN),
        "designed groups": gridlab.compare_groups(study, "arm", **DESIGN),
        "three groups": gridlab.compare_groups(cohort, study["site"]),
    }


def results_with_gaps_and_subjects(cohort):
    """What 0.4.0 changed: shares from each pair's own rows, and a sandwich for the subjects."""
    table = with_a_study(cohort).drop(columns=["site", "weight", "arm"])
    table.iloc[::6, 3] = table.iloc[::5, 6] = np.nan
    x, y = table.iloc[:, :4], table.iloc[:, 4:]
    visit = np.arange(len(table)) % 2
    return {
        "gaps and subjects": gridlab.latent_correlation(table, subjects="person"),
        "gaps and subjects, crossed": gridlab.cross_correlation(x, y, subjects="person"),
        "gaps and subjects, in strata": gridlab.latent_correlation(
            table, shrinkage="adaptive", subjects="person", within=visit
        ),
    }


def thinned(cohort):
    counts = cohort.iloc[:12, 5:].mul(10).round()
    return gridlab.thin_counts(counts, np.arange(12) % 2, seed=1)


def on_an_ordinal_grid(grid):
    """r in each of the four ordinal cases, by ML and by MLBD."""
    tau, x = [-0.1, 0.02, 0.15], [0.3, 0.7]
    shares_of_y = {"OC": None, "OT": 0.4, "OB": 0.55, "OO": [0.45, 0.75]}
    return {
        f"{case} {method}": gridlab.bridge_inverse(case, tau, x, y, method, grid).tolist()
        for case, y in shares_of_y.items()
        for method in ("ml", "mlbd")
    }


def table_of(result):
    """The table that says most about a result."""
    if hasattr(result, "pairs"):
        return result.pairs(0.9)
    return result.edges if hasattr(result, "edges") else result.summary
