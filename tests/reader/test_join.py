import io

import numpy as np
import pandas as pd
import pytest

import gridlab


@pytest.fixture
def tables():
    x, y = gridlab.simulate(60, "continuous", 0.8, seed=0).T
    ids = np.arange(60) + 1
    return pd.DataFrame({"plate_id": ids % 3, "SampleID": ids, "x": x}), pd.DataFrame(
        {"y": y, "id": ids}
    )


def against(cli, x, y, *flags, index=False, **status):
    x.to_csv("x.csv", index=index)
    y.to_csv("y.csv", index=index)
    done = cli("estimate", "x.csv", "--against", "y.csv", *flags, **status)
    return done.out and pd.read_csv(io.StringIO(done.out))["y"].iloc[-1], done.err


def expected(x, y):
    return pytest.approx(gridlab.cross_correlation(x[["x"]], y[["y"]]).pointwise.iloc[0, 0])


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("flags", [[], ["--columns", "x"], ["--exclude", "SampleID"]])
def test_numeric_labels_in_any_order(cli, tables, flags, index):
    x, y = tables
    r, notes = against(cli, x[2:], y[:-1].sample(frac=1, random_state=0), *flags, index=index)
    assert r == expected(x[2:-1], y[2:-1])
    assert "57 samples match" in notes
    assert "1 sample(s) of x.csv have no match, and are left out: '60'" in notes


def test_what_cannot_be_paired(cli, tables):
    x, y = tables
    assert "share no sample" in against(cli, x, y.assign(id=y["id"] + 100), status=2)[1]
    x, y = x.assign(SampleID=x["SampleID"] // 2), y.assign(id=y["id"] // 2)
    assert against(cli, x, y)[0] == expected(x, y)
    assert "repeats the sample label" in against(cli, x, y[::-1], status=2)[1]
    assert "cannot be paired" in against(cli, x, y[["y"]][1:], status=2)[1]


def test_position_is_the_last_resort(cli, tables):
    x, y = tables
    r, notes = against(cli, x, y[["y"]])
    assert r == expected(x, y)
    assert "y.csv has no sample labels, so rows are paired by position" in notes
