import datetime

import anndata
import biom
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gridlab
from gridlab.reproduction.datasets import load_dataset
from tests.support import REFERENCE

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def excel(frame, path):
    frame.assign(seen=datetime.date(2024, 1, 31)).to_excel(path, startrow=2, startcol=1)


def biom_table(frame):
    return biom.Table(frame.T.to_numpy(), frame.columns, frame.index)


def biom_hdf5(frame, path):
    with h5py.File(path, "w") as file:
        biom_table(frame).to_hdf5(file, "test")


def h5ad(frame, path, form=np.asarray):
    anndata.AnnData(form(frame.to_numpy()), frame[[]], frame.T[[]]).write_h5ad(path)


WRITERS = {
    "t.xlsx": excel,
    "t.parquet": lambda frame, path: frame.astype({"smoker": "boolean"}).to_parquet(path),
    "t.npy": lambda frame, path: np.save(path, frame.to_numpy()),
    "hdf5.biom": biom_hdf5,
    "json.biom": lambda frame, path: path.write_text(biom_table(frame).to_json("test")),
    "text.biom": lambda frame, path: path.write_text(biom_table(frame).to_tsv()),
    "dense.h5ad": h5ad,
    "sparse.h5ad": lambda frame, path: h5ad(frame, path, sparse.csr_matrix),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_clean_result(mixed, tmp_path, name):
    WRITERS[name](mixed.rename(index="S{}".format), tmp_path / name)
    table = gridlab.read_table(tmp_path / name)
    assert np.array_equal(gridlab.latent_correlation(table).R, gridlab.latent_correlation(mixed).R)
    assert name == "t.npy" or list(table.columns) == list(mixed.columns)

    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:70])
    with pytest.raises(gridlab.InputError, match=name):
        gridlab.read_table(tmp_path / name)


def test_r_files():
    """Saved by R from tests/reference/make_r_files.R."""
    table = gridlab.read_table(REFERENCE / "frame.rds")
    assert list(table) == ["dose", "count", "flag", "grade", "sex"]
    assert list(table["grade"].cat.codes) == [0, 2, 1, 1]
    expected = [[0.5, 3, 1, 0], [1.5, np.nan, 0, 1], [np.nan, 0, np.nan, 1], [4, 7, 1, 0]]
    assert np.array_equal(table.drop(columns="grade"), expected, equal_nan=True)

    with pytest.raises(gridlab.InputError, match=r"'frame', 'counts'.*--table"):
        gridlab.read_table(REFERENCE / "objects.rda")
    counts = gridlab.read_table(REFERENCE / "objects.rda", table="counts")
    assert list(counts) == ["a", "b"]
    assert np.array_equal(counts, [[1, 4], [2, np.nan], [3, 6]], equal_nan=True)


def test_several_sheets_need_a_choice(mixed, tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        mixed[:20].to_excel(book, sheet_name="pilot")
        mixed.to_excel(book, sheet_name="main")
    with pytest.raises(gridlab.InputError, match="--table"):
        gridlab.read_table(tmp_path / "t.xlsx")
    assert len(gridlab.read_table(tmp_path / "t.xlsx", table="main")) == 120


def test_a_sheet_of_prose_is_passed_over(mixed, tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.Series(["Collected in spring", "by post"]).to_excel(
            book, sheet_name="about", index=False
        )
        mixed.to_excel(book, sheet_name="main")
    assert gridlab.read_table(tmp_path / "t.xlsx").shape == mixed.shape


def test_pickles_are_refused(tmp_path):
    np.save(tmp_path / "t.npy", np.array([[{}, {}], [{}, {}]]))
    with pytest.raises(gridlab.InputError, match="objects"):
        gridlab.read_table(tmp_path / "t.npy")


@pytest.mark.parametrize(
    ("name", "file"), [("QMP", "qmp.csv"), ("AGP", "agp.csv.gz"), ("TCGA", "tcga.csv.gz")]
)
def test_rs_text_files_equal_its_binary_ones(data, name, file):
    text, binary = gridlab.read_table(data / file), load_dataset(name, data).table
    assert list(text) == list(binary)
    assert np.allclose(text, binary, rtol=1e-14, atol=0)
