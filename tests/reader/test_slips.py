"""One stray cell switches no check off; and what is ambiguous is said in every layout."""

import io

import numpy as np
import pandas as pd
import pytest

import gridlab
from tests.reader.test_ordinary import counts
from tests.reader.test_text import csv, read

ROWS = 120
RNG = np.random.default_rng(0)
X = RNG.normal(size=ROWS).round(3)


def slipped(frame, name, cell):
    frame = frame.astype({name: object})
    frame.loc[50, name] = cell
    return frame


def blanks():
    return counts(ROWS, list("abcdef"), seed=1).replace(0, np.nan) * 3


def shares():
    table = blanks().assign(f=1.0)
    return table.div(table.sum(axis=1), axis=0).round(4)


def beside_x(**columns):
    return pd.DataFrame({"x": X, **columns})


def flagged():
    lead = np.random.default_rng(1).lognormal(0, 1, ROWS).round(2)
    return beside_x(a=np.maximum(lead, 0.5), a_flag=1 * (lead < 0.5))


@pytest.mark.parametrize(
    ("frame", "slips", "words"),
    [
        (blanks(), [0, 2.5, -1], "--blank-as-zero"),
        (shares(), [0, 0.9], "--blank-as-zero"),
        (beside_x(a=[1, np.nan] * 60), [0, 11], "--blank-as-zero"),
        (beside_x(a=RNG.choice([1, 2, 3, 4, 5, 9], ROWS)), [55, 2.5, 0], "9 may mean missing"),
        (beside_x(a=np.arange(1, ROWS + 1)), [5, np.nan], "only counts the rows"),
        (flagged(), [0], "taken for a flag"),
    ],
)
def test_a_check_survives_one_slip(frame, slips, words):
    assert words in read(csv(frame))[1]
    for slip in slips:
        assert words in read(csv(slipped(frame, "a", slip)))[1], slip


def test_zeros_that_are_in_use_settle_the_blanks():
    table = counts(ROWS, list("abcdef"), seed=1) * 3
    assert read(csv(table.mask(RNG.random(table.shape) < 0.1)))[1] == ""


def test_a_weight_of_zero():
    weights = np.random.default_rng(2).gamma(4, 0.25, ROWS)
    assert "--weights wgt" in read(csv(slipped(beside_x(y=X**2, wgt=weights), "wgt", 0)))[1]


def test_a_total_with_one_wrong_sum_is_still_no_sample():
    table = counts(ROWS, [f"S{k}" for k in range(6)]).rename("OTU{}".format)
    with_totals = table.assign(everything=table.sum(axis=1))
    with_totals.iloc[7, -1] += 100
    assert np.array_equal(read(csv(with_totals, index=True))[0], table.T)


@pytest.mark.parametrize("answers", [["Agree", "Neutral", "Disagree"], ["yes", "no"]])
def test_a_mistyped_answer_is_named(answers):
    frame = slipped(beside_x(a=answers * (ROWS // len(answers))), "a", "Agre")
    with pytest.warns(gridlab.GridlabWarning, match="stray answers, 'Agre'"):
        gridlab.read_table(io.StringIO(csv(frame)))
    assert "a" in read(csv(frame), missing="Agre")[0]


@pytest.mark.parametrize("largest", [9, 400])
@pytest.mark.parametrize("layout", ["wide", "transposed", "long"])
def test_a_point_among_counts_is_refused_in_every_layout(layout, largest):
    cells = np.random.default_rng(3).integers(0, largest, (30, 5))
    table = pd.DataFrame(cells).rename("S{}".format).add_prefix("OTU").astype(object)
    table.iloc[4, 2] = "1.091"
    frame, options = {
        "wide": (table, {}),
        "transposed": (table.T, {}),
        "long": (table.stack().rename_axis(["s", "v"]).rename("n"), {"long": ["s", "v", "n"]}),
    }[layout]
    content = csv(frame, sep="\t", index=True)
    with pytest.raises(gridlab.InputError, match="thousands separator"):
        read(content, **options)
    assert read(content, decimal=",", **options)[0].iloc[4, 2] == 1091


@pytest.mark.parametrize(
    ("units", "are_one"),
    [
        (("mW", "MW"), False),
        (("mM", "mm"), False),
        (("mPa", "MPa"), False),
        (("mg/l", "mg/L"), True),
        (("mg/l", "MG/L"), True),
        (("kg", "Kg"), True),
        (("ppm", "Ppm"), True),
    ],
)
def test_the_case_of_a_unit(units, are_one):
    table, notes = read(csv(beside_x(a=[f"{k}.5 {units[k % 2]}" for k in range(ROWS)])))
    assert ("a" in table) == are_one
    assert ("several units" in notes) != are_one


@pytest.mark.parametrize("limit", ["<LOD (0.5)", "< LOQ = 0.5", "<DL (0.5 mg/l)"])
def test_a_named_limit_keeps_its_number(limit):
    table, notes = read(f"a,x\n{limit},1\n0.3,2\n0.7,3\n1.2,5\n2.5,4\n")
    assert list(table["a"]) == [0, 0, 0.7, 1.2, 2.5]
    assert "1 measured value(s) lie beyond" in notes


def test_a_letter_for_a_unit_is_no_label():
    degrees = 15 + np.random.default_rng(4).permutation(ROWS) / 10
    frame = pd.DataFrame({"a": [f"{value:g}C" for value in degrees], "x": X})
    assert np.array_equal(read(csv(frame))[0]["a"], degrees)
    assert "several units, 'C', 'F'" in read(csv(slipped(frame, "a", "68.5F")))[1]
    wells = frame.assign(a=[f"{k}C" for k in range(ROWS)])
    assert list(read(csv(wells))[0].index) == list(wells["a"])


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_limits_among_many_numbers(delimiter, mark):
    """NumPy parses around them, in pieces."""
    rng = np.random.default_rng(5)
    values = (1 + rng.lognormal(0, 1, (400, 60))).round(2)
    cells = np.char.replace(values.astype(str), ".", mark).astype(object)
    for row, column, word in [
        (399, 0, f"<0{mark}1"),
        (0, 1, " ND"),
        (250, 59, "<LOD"),
        (9, 1, "bdl"),
    ]:
        cells[row, column], values[row, column] = word, 0
    cells[300, 0], values[300, 0] = "NA", np.nan
    table, _ = read(csv(pd.DataFrame(cells).add_prefix("m"), sep=delimiter))
    np.testing.assert_array_equal(table, values)


def test_a_blank_line_is_a_sample_only_where_all_its_cells_may_be_zeros():
    rows = ["a,b,c", "1,,4", '"", ,', "", ",2,", "3,5,1", ",,"]
    content = "".join(f"{row}\n" for row in rows)
    assert len(read(content)[0]) == 3
    assert read(content, blank_as_zero=True)[0].sum(axis=1).tolist() == [5, 0, 2, 9]
    labelled = "id,a,b\nx1,1,\n,,\nx2,,2\nx3,3,5\n"
    assert len(read(labelled, blank_as_zero=True)[0]) == 3
