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


def test_a_column_of_flags_marks_the_limits(cli):
    is_low = ROWS["result"] < 0.5
    rows = ROWS.assign(result=ROWS["result"].mask(is_low, 5.0), remark=np.where(is_low, "<", "="))
    expected = WIDE.where(WIDE >= 5, 0)
    assert np.array_equal(read(csv(rows), long=LONG)[0], expected)
    rows.to_csv("t.csv", index=False)
    cli("inspect", "t.csv", "--long", ",".join(LONG), "--out", "plan.toml")
    assert np.array_equal(gridlab.read_table("t.csv", plan="plan.toml"), expected)
    other_flags = csv(rows.assign(remark=np.where(is_low, "U", "")))
    assert "does not use 'remark', which holds 'U'" in read(other_flags, long=LONG)[1]


def test_a_column_of_units():
    rows = ROWS.assign(u=np.where(ROWS["analyte"] == "Zn", "µg/l", "mg/l"))
    rows.loc[1, "u"] = "mg/L"
    assert read(csv(rows), long=LONG)[1] == ""
    rows.loc[7, "u"] = "mg/l"
    table, notes = read(csv(rows), long=LONG)
    assert list(table) == ["NA", "Cl", "pH"]
    assert "'Zn': left out, as 'u' gives several units" in notes


def crossed(title, labels, measures, sizes=1.0):
    index = pd.MultiIndex.from_product([[f"F{k}" for k in range(30)], labels], names=["id", title])
    values = np.random.default_rng(0).lognormal(3, 0.3, (30, len(labels), measures))
    values = (values * np.reshape(sizes, (-1, 1))).reshape(-1, measures).round(3)
    return pd.DataFrame(values, index).add_prefix("m").reset_index()


def test_several_measures_for_each_row():
    names = ["lead", "zinc", "iron"]
    with_units = crossed("Stoff", names, 3).assign(Einheit=["mg/l", "µg/l", "mg/l"] * 30)
    for rows in (
        crossed("compound", names, 4),
        crossed("Stoff", names, 2, [1, 20, 900]),
        with_units,
    ):
        assert "or another of its measures" in read(csv(rows))[1]


@pytest.mark.parametrize("measures", [1, 2, 3])
def test_a_family_study_is_not_long(measures):
    rows = crossed("member", ["father", "mother", "son", "daughter"], measures)
    rows = rows.assign(male=[1, 0, 1, 0] * 30, generation=[1, 1, 2, 2] * 30, role=[1, 2, 3, 4] * 30)
    assert "--long" not in read(csv(rows))[1]
