"""A small file may claim a table that no memory holds."""

import gzip
import tracemalloc

import anndata
import h5py
import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

import gridlab
from gridlab.reader import read
from tests.support import REFERENCE


def matrix_market(path):
    path.write_text("%%MatrixMarket matrix coordinate real general\n1000000 1000000 1\n1 1 1\n")


def parquet(path):
    zeros = pyarrow.array(np.zeros(2_000_000, np.int8))
    pyarrow.parquet.write_table(pyarrow.table({f"c{k}": zeros for k in range(10)}), path)


def h5ad(path):
    anndata.AnnData(np.ones((3, 3))).write_h5ad(path)
    with h5py.File(path, "r+") as file:
        del file["X"]
        file.create_dataset("X", (40_000, 40_000), "f4", chunks=True)


WRITERS = {
    "t.mtx": (matrix_market, "1,000,000 rows and 1,000,000 column"),
    "t.parquet": (parquet, "2,000,000 rows and 10 column"),
    "t.h5ad": (h5ad, "40,000 rows and 40,000 column"),
    "t.csv.gz": (
        lambda path: path.write_bytes(gzip.compress(b"0\n" * 3_000_000)),
        "3,000,001 rows",
    ),
    "t.npy": (lambda path: np.save(path, np.zeros((0, 10**9))), "empty, with 0 rows"),
    "t.rds": (
        lambda path: path.write_bytes((REFERENCE / "sequence.rds").read_bytes()),
        "2,000,000,000 rows",
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_claim_is_refused_before_memory_is_taken(cli, tmp_path, monkeypatch, name):
    write, message = WRITERS[name]
    write(tmp_path / name)
    monkeypatch.setenv("GRIDLAB_MEMORY", "300MB")
    said = cli("estimate", name, status=2).err
    assert message in said
    assert "--tiled" not in said
    tracemalloc.start()
    cli("estimate", name, status=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_a_styled_cell_far_to_the_right_is_nothing(tmp_path, monkeypatch):
    book, values = openpyxl.Workbook(), np.random.default_rng(0).normal(size=(1500, 3)).round(3)
    for row in [list("abc"), *values.tolist()]:
        book.active.append(row)
    book.active["XFD1"].font = openpyxl.styles.Font(bold=True)
    book.save(tmp_path / "t.xlsx")
    monkeypatch.setenv("GRIDLAB_MEMORY", "100MB")
    assert np.array_equal(gridlab.read_table(tmp_path / "t.xlsx"), values)


def test_running_out_while_reading_is_no_matter_for_tiles(cli, monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr(read, "stored_in", exhausted)
    assert cli("estimate", "-", status=2).err.endswith("memory ran out; save a part of it\n")


def test_a_vast_and_empty_matrix_is_refused_where_it_would_fit(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDLAB_MEMORY", "1TB")
    matrix_market(tmp_path / "t.mtx")
    with pytest.raises(gridlab.InputError, match="stores only 1 value"):
        gridlab.read_table(tmp_path / "t.mtx")


@pytest.mark.parametrize("word", ["x", "a_b."])
def test_a_long_name_takes_little_memory(tmp_path, word):
    rows = "".join(f"{k % 2},{k}.5,{k * k},{-k}\n" for k in range(20))
    (tmp_path / "t.csv").write_text(f"{word * (30_000 // len(word))},a,b,c\n{rows}")
    tracemalloc.start()
    try:
        assert gridlab.read_table(tmp_path / "t.csv").shape == (20, 4)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
