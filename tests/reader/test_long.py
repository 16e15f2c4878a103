"""Tables with one row for each sample and variable."""

import io

import numpy as np
import pandas as pd
import pytest

import gridlab
from tests.reader.test_text import csv, read

LONG = ["well", "analyte", "result"]
WIDE = pd.DataFrame(
    np.random.default_rng(0).lognormal(size=(24, 4)).round(3),
    pd.Index([f"{k:03}" for k in range(24)], name="well"),
    pd.Index(["NA", "Cl", "pH", "Zn"], name="analyte"),
)
ROWS = WIDE.stack().rename("result").reset_index()

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def test_any_order_gives_the_wide_table(tmp_path):
    rows = ROWS.sample(frac=1, random_state=1)
    rows.to_parquet(tmp_path / "t.parquet")
    from_parquet = gridlab.read_table(tmp_path / "t.parquet", long=",".join(LONG))
    for table in (read(csv(rows), long=LONG)[0], from_parquet):
        assert np.array_equal(table.loc[WIDE.index, WIDE.columns], WIDE)


@pytest.mark.parametrize("kept", [1, 0.7])
def test_it_is_recognised(kept):
    rows = (
        ROWS.assign(well="W" + ROWS["well"]).replace("NA", "Na").sample(frac=kept, random_state=0)
    )
    assert "--long well,analyte,result" in read(csv(rows))[1]
    shuffled = rows.assign(analyte=np.random.default_rng(0).permutation(rows["analyte"]))
    assert "--long" not in read(csv(shuffled))[1]


def test_limits_gaps_and_absent_rows():
    rows = ROWS.astype({"result": object}).drop(index=8)
    rows.loc[[0, 4], "result"] = "<0.01", "NA"
    for blank_as_zero, absent in [(False, np.nan), (True, 0)]:
        table, _ = read(csv(rows), long=LONG, blank_as_zero=blank_as_zero)
        np.testing.assert_array_equal(table["NA"][:4], [0, np.nan, absent, WIDE["NA"].iloc[3]])


def test_a_repeated_cell_is_named():
    rows = pd.concat([ROWS.assign(day=1), ROWS.assign(day=2)[5:]])
    with pytest.raises(gridlab.InputError, match="'001' has 'Cl' in line 7 and again in line 98"):
        read(csv(rows), long=LONG)
    table, _ = read(csv(rows), long=["well+day", *LONG[1:]])
    assert (table.shape, table.index[-1]) == ((47, 4), "023+2")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"long": LONG[:2]}, "three columns"),
        ({"long": [*LONG[:2], "value"]}, "one column named 'value'"),
        ({"long": LONG, "transpose": True}, "drop --transpose"),
    ],
)
def test_bad_settings(options, cause):
    with pytest.raises(gridlab.InputError, match=cause):
        read(csv(ROWS), **options)


def test_with_a_design_and_a_wide_file(cli):
    sites = pd.Series(["north", "south"] * 12, WIDE.index, name="site")
    ROWS.join(sites, on="well").to_csv("long.csv", index=False)
    other = (WIDE[["pH"]] + WIDE[["Zn"]].to_numpy()).set_axis(["sum"], axis=1)
    other.rename_axis("sample").to_csv("other.csv")
    flags = "--long", ",".join(LONG), "--within", "site"
    out = cli("estimate", "long.csv", "--with", "other.csv", *flags).out
    expected = gridlab.latent_correlation(WIDE.join(other), within=sites).R
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out), index_col=0), expected)
    assert "--long needs" in cli("estimate", "other.csv", *flags, status=2).err
