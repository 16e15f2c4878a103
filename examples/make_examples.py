"""Write the simulated tables that the manual uses: python examples/make_examples.py"""

from pathlib import Path

import numpy as np
import pandas as pd

import gridlab

FOLDER = Path(__file__).parent


def cohort() -> pd.DataFrame:
    """One variable of each kind and more, driven by two latent factors."""
    variables = {
        "age": ("continuous", 0.5, 0.2),
        "crp": ("continuous", 0.8, -0.2),
        "smoker": ("binary", 0.6, 0.0),
        "pain": ("ordinal", 0.7, 0.1),
        "fibre": ("ordinal", -0.3, 0.8),
        "Prevotella": ("truncated", -0.1, 0.85),
        "Roseburia": ("truncated", -0.5, 0.6),
        "Bilophila": ("truncated", 0.3, -0.7),
    }
    types = [kind for kind, *_ in variables.values()]
    loadings = np.array([weights for _, *weights in variables.values()])
    correlation = loadings @ loadings.T
    np.fill_diagonal(correlation, 1)
    values = gridlab.simulate(200, types, correlation, pi0=0.55, transform="exp", seed=1)
    table = pd.DataFrame(values, columns=list(variables))
    table["age"] = (50 + 10 * np.log(table["age"])).round().astype(int)
    table["smoker"] = table["smoker"].map({0: "no", 1: "yes"})
    table[["pain", "fibre"]] += 1
    return table.rename(index=lambda row: f"S{row + 1:03}")


def otu_table() -> pd.DataFrame:
    """Counts of 20 taxa, each of which depends directly on its two neighbours alone."""
    correlation = 0.6 ** np.abs(np.subtract.outer(range(20), range(20)))
    values = gridlab.simulate(120, "truncated", correlation, pi0=0.4, transform="exp", seed=2)
    table = pd.DataFrame(np.ceil(100 * values.T))
    return table.rename(index=lambda k: f"OTU{k + 1}", columns=lambda k: f"S{k + 1:03}")


cohort().to_csv(FOLDER / "cohort.csv", float_format="%.4g")
with open(FOLDER / "otu_table.tsv", "w", newline="") as file:
    file.write("# Simulated counts, laid out as QIIME writes them\n")
    otu_table().to_csv(file, sep="\t", index_label="#OTU ID", float_format="%d")
