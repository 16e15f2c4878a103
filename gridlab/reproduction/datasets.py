"""The paper's data: where its authors published it, and loading it from a folder."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from gridlab.base.files.atomic import PathLike, sha256_of
from gridlab.base.files.documents import cache_folder
from gridlab.errors import InputError
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.reader.binary.r import r_tables

HOST = "https://raw.githubusercontent.com"
HOW_TO_GET = "run `gridlab data fetch`, or name a folder with --data or GRIDLAB_DATA"

_SPRING = "GraceYoon/SPRING/3d641a4b939b1b3cc042c064a05000aa48266af0/data"
_PAPER = "GraceYoon/Fast-latent-correlation/19c56933f08d8b76163232ef235b38aff0074364/Data"

CHECKSUMS = {
    "QMP.rda": "db3c28ea0f021a8b1d6ec1646ed214ea4cdbe144575155fd9ce49a6410e0e104",
    "TwoSim_BB_rep10.Rda": "e662fa0d2d57857749228d7902bbbc499d599cc0e9a0ac6e31c28c7cab21e264",
    "TwoSim_BC_rep10.Rda": "1e5ed708b9369f9b5f9b911eb1d846c364841362f4b5de0dcec9ad3a83c16119",
    "TwoSim_TB_rep10.Rda": "c26a5c4b44b8426688ae44cb82f1f2eab33ddb2b26620743da39af57c4c66aba",
    "TwoSim_TC_rep10.Rda": "8130ef090f59421f731a63cc2e74d9edd690cbb8c58ff10ade090a85fbd3f099",
    "TwoSim_TT_rep10.Rda": "f40e8ebcb3551b7732dbd14e1b899e4d8f6f010bd7aa457f070c0962fad124b0",
    "amgutpruned.rdata": "561598180df53e933637cef380277b3a4fd2ce147913aba4444cb324a45dcb9d",
    "matchedTCGA.Rdata": "0a781f4e3c4c7399cb4799c553d6343bf65bd22a4c26e5e58b1fb3fea0180741",
}
DATASETS = {"QMP": "QMP.rda", "AGP": "amgutpruned.rdata", "TCGA": "matchedTCGA.Rdata"}

# With which Yoon, Müller and Gaynanova (2021) analysed these data.
SETTINGS: dict[str, Any] = {"r_max": 0.99, "shrinkage": 0.01}
SPRING_SETTINGS: dict[str, Any] = {**SETTINGS, "subsamples": 50, "threshold": 0.1, "seed": 0}


class MissingData(InputError):
    """One of the authors' files is not in the data folder."""


@dataclass(frozen=True)
class Dataset:
    table: pd.DataFrame
    types: list[str]


def data_folder(folder: PathLike | None) -> Path:
    named = folder or os.environ.get("GRIDLAB_DATA")
    if named and not Path(named).is_dir():
        raise InputError(f"the data folder {named} does not exist")
    return Path(named) if named else cache_folder() / "data"


def fetch(folder: PathLike | None = None, host: str = HOST) -> Path:
    """Download the files that the folder lacks, and verify their checksums."""
    import pooch

    target = Path(folder) if folder else cache_folder() / "data"
    for name, checksum in CHECKSUMS.items():
        url = f"{host.rstrip('/')}/{_SPRING if name == 'QMP.rda' else _PAPER}/{name}"
        try:
            pooch.retrieve(url, f"sha256:{checksum}", name, target)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot fetch {name}: {error}") from error
    return target


@cache
def load_dataset(name: str, folder: Path) -> Dataset:
    """QMP, AGP or TCGA, typed as in the paper."""
    tables = _load(DATASETS[name], folder)
    if name != "TCGA":
        (table,) = tables.values()
        return Dataset(table, ["truncated"] * table.shape[1])
    genes, micro_rnas = (tables[f"matchedTCGA/{part}"] for part in ("X1", "X2"))
    types = ["continuous"] * genes.shape[1] + ["truncated"] * micro_rnas.shape[1]
    return Dataset(pd.concat([genes, micro_rnas.set_axis(genes.index)], axis=1), types)


def load_archived_sweep(folder: Path) -> pd.DataFrame:
    names = {
        "LatentR": "r",
        "TruncRate": "pi0",
        "MaxAD": "max_abs_error",
        "MeanAD": "mean_abs_error",
    }
    table = pd.concat(
        _load(f"TwoSim_{case}_rep10.Rda", folder)["df_accuracy"].assign(case=case)
        for case in PAPER_CASES
    ).rename(columns=names)
    methods = table["method"].astype(str).map({"ipol": "ML", "ipol_UB": "MLBD"})
    return table.assign(method=methods).astype({"r": float, "pi0": float})


def _load(name: str, folder: Path) -> dict[str, pd.DataFrame]:
    path = folder / name
    if not path.exists():
        raise MissingData(f"{name} is not in the data folder; {HOW_TO_GET}")
    if sha256_of(path) != CHECKSUMS[name]:
        raise InputError(f"{path} differs from the authors' file (wrong checksum); fetch it again")
    return {name: stored.table for name, stored in r_tables(path).items()}
