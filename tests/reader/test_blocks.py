"""A table is a block of numbers with notes around it. instruments/ has simulated stand-ins."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridlab
from tests.reader.test_specifications import workbook
from tests.reader.test_text import csv, read

INSTRUMENTS = Path(__file__).with_name("instruments")
CASES = pd.read_csv(INSTRUMENTS / "cases.csv").fillna("").set_index("file")
# What settles each file that is left as it stands, with a note.
REMEDIES = {
    "one_row_a_measurement.csv": "--long SampleID,Assay,NPX",
    "far_code.csv": "--missing=-200",
    "nominal_codes.dta": "--exclude industry",
    "survey_weights.csv": "--exclude wghtpew",
}

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def assert_is_read_as_its_twin(cli, path, flags, twin):
    """By the flags, and by the plan that they make."""

    def estimate(*arguments):
        return pd.read_csv(io.StringIO(cli("estimate", *arguments).out), index_col=0).to_numpy()

    expected = estimate(twin)
    np.testing.assert_allclose(estimate(path, *flags), expected, atol=1e-12)
    cli("inspect", path, *flags, "--out", "plan.toml")
    np.testing.assert_allclose(estimate(path, "--plan", "plan.toml"), expected, atol=1e-12)


@pytest.mark.parametrize("file", CASES.index)
def test_each_case_and_its_plan(cli, file):
    path, flags = INSTRUMENTS / file, REMEDIES.get(file, "").split()
    assert CASES["or_says"][file] in cli("estimate", path).err
    assert_is_read_as_its_twin(cli, path, flags, INSTRUMENTS / CASES["clean_twin"][file])


def test_the_look_alikes_get_no_advice():
    assert read((INSTRUMENTS / "guard_true_floor.csv").read_bytes())[1] == ""
    assert "long" not in read((INSTRUMENTS / "guard_visits.csv").read_bytes())[1]


def measured(rows, columns, seed=0):
    return np.random.default_rng(seed).lognormal(4, 1, (rows, columns)).round(2)


def text(rows, between=","):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


HEADER, UNITS = ["Probe", "Na", "K", "Ca"], ["Einheit", "mg/l", "%", "µg/l"]
LIMITS = ["Nachweisgrenze", 0.01, 0.02, 0.01]


@pytest.mark.parametrize("count", [6, 200])
@pytest.mark.parametrize(
    ("above", "below"),
    [
        ([HEADER, UNITS], []),
        ([HEADER, ["", *UNITS[1:]], LIMITS], []),
        ([["Klasse", "Alkali", "Alkali", "Erdalkali"], HEADER, UNITS], []),
        ([["", "Alkali", "Alkali", "Erdalkali"], HEADER], [LIMITS]),
        ([HEADER], [[], ["Mean", 60, 61, 62], ["SD", 50, 51, 52], ["n", 9000, 9000, 9000]]),
        ([HEADER], [["Min", 9, 9, 9], ["Max", 300, 300, 300], UNITS]),
        ([HEADER, ["LOQ", 0.5, "", 1]], []),
    ],
)
def test_rows_of_notes(count, above, below):
    values = measured(count, 3)
    rows = [*above, *([f"W-{k}", *row] for k, row in enumerate(values.tolist())), *below]
    for content in (text(rows), text(rows, ";").replace(".", ","), workbook(rows)):
        table, notes = read(content)
        assert list(table) == HEADER[1:]
        assert np.array_equal(table, values)
        assert "notes on the columns" in notes


@pytest.mark.parametrize("file", ["rows_at_the_foot.csv", "peak_table.csv"])
def test_the_labels_may_come_last(file):
    content = (INSTRUMENTS / file).read_text()
    mirrored = text(line.split(",")[::-1] for line in content.splitlines())
    table, expected = read(mirrored)[0], read(content)[0]
    assert table.shape == expected.shape
    assert np.array_equal(table.loc[expected.index, expected.columns], expected)


def test_units_over_rows_without_labels():
    values = measured(20, 3)
    table, _ = read(text([HEADER[1:], UNITS[1:], *values]))
    assert (list(table), table.to_numpy().tolist()) == (HEADER[1:], values.tolist())


@pytest.mark.parametrize("label", ["Control", "Max", "S0"])
def test_a_sample_at_the_edge_stays(label):
    values = measured(30, 3)
    labels = [label, *(f"S{k}" for k in range(1, 30))]
    if label == "Max":
        labels = [label, *(f"Ann{'abcdef'[k % 6]}{'nrstl'[k // 6]}" for k in range(29))]
    if label == "S0":
        values[0] /= 1000
    table, notes = read(csv(pd.DataFrame(values, labels, HEADER[1:]), index=True))
    assert (len(table), notes) == (30, "")


def test_a_plan_lists_the_rows_of_notes(cli):
    rows = [[f"W{k}", *row] for k, row in enumerate(measured(12, 3))]
    Path("a.csv").write_text(text([HEADER, *rows, LIMITS]))
    cli("inspect", "a.csv", "--out", "plan.toml")
    assert len(gridlab.read_table("a.csv", plan="plan.toml")) == 12
    plan = Path("plan.toml").read_text()
    Path("plan.toml").write_text(plan.replace('note_rows = ["Nachweisgrenze"]', ""))
    with pytest.warns(gridlab.GridlabWarning, match="'Nachweisgrenze' look like notes"):
        assert len(gridlab.read_table("a.csv", plan="plan.toml")) == 13


def features_in_rows(count, samples, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(11, 2, (count, 1)) * rng.lognormal(0, 0.5, (count, len(samples)))
    described = {
        "Accession": [f"Q{7000 + 13 * k}" for k in range(count)],
        "Gene": [f"Abc{k}" for k in range(count)],
        "Score": rng.gamma(2, 40, count).round(1),
        "Hits": rng.integers(1, 40, count),
    }
    return pd.DataFrame(described), pd.DataFrame(values.round(1), columns=samples)


@pytest.mark.parametrize("count", [8, 400])
@pytest.mark.parametrize("runs", [4, 25])
@pytest.mark.parametrize("name", ["/data/m{}.d", "kidney{}.wiff Area", "Sample {}", "WT_{}"])
def test_columns_that_describe_features(count, runs, name):
    described, block = features_in_rows(count, [name.format(k) for k in range(runs)])
    for parts in ([described, block], [described.iloc[:, :2], block, described.iloc[:, 2:]]):
        table, notes = read(csv(pd.concat(parts, axis=1), sep="\t"))
        assert np.array_equal(table, block.T)
        assert list(table) == list(described["Accession"])
        assert "'Score', 'Hits'" in notes


@pytest.mark.parametrize("name", ["{quantity} {sample}", "{sample}_{quantity}"])
def test_one_of_several_quantities(name):
    described, area = features_in_rows(40, [f"mouse{k}" for k in range(6)])
    blocks = {"Peaks": np.ceil(np.log(area)), "Area": area, "Height": (area / 3).round(1)}
    columns = {
        name.format(quantity=quantity, sample=sample): block[sample]
        for sample in area
        for quantity, block in blocks.items()
    }
    content = csv(described.assign(**columns))
    table, notes = read(content, transpose=True)
    assert np.array_equal(table, area.T)
    assert "'Area' was read" in notes
    assert np.array_equal(read(content, transpose=True, table="Height")[0], blocks["Height"].T)
    with pytest.raises(gridlab.InputError, match="no quantity 'Width'"):
        read(content, transpose=True, table="Width")


def test_two_groups_of_samples_are_one_quantity():
    samples = [f"{group}_rep{k}" for group in ("ctrl", "treated") for k in range(4)]
    described, block = features_in_rows(60, samples)
    assert np.array_equal(read(csv(pd.concat([described, block], axis=1)))[0], block.T)


def test_people_with_names_are_not_features():
    people = {"Name": [f"N{k}x" for k in range(40)], "Mail": [f"m{k}@x" for k in range(40)]}
    answers = np.random.default_rng(0).integers(1, 6, (40, 8))
    items = pd.DataFrame(answers, columns=[f"S{k}" for k in range(8)])
    table, notes = read(csv(pd.DataFrame(people).join(items)))
    assert np.array_equal(table, items)
    assert "transpos" not in notes


@pytest.mark.parametrize(
    ("titles", "name"),
    [(("ID", "Name", "Tissue", "Species"), "m{}"), (("Plot", "Code", "Soil", "Species"), "y20{}")],
)
def test_samples_with_two_names_and_a_species_stay_in_rows(titles, name):
    described = [[f"CL{k}", f"K{k}b", "abc"[k % 3] * 4, "xy"[k % 2] * 5] for k in range(40)]
    block = pd.DataFrame(measured(40, 9), columns=[name.format(10 + k) for k in range(9)])
    table, _ = read(csv(pd.DataFrame(described, columns=titles).join(block)))
    assert np.array_equal(table[block.columns], block)


def test_a_staircase_may_have_its_samples_in_rows():
    values = measured(25, 6)
    band = [
        ["", "", "Class", *["amine"] * 3, *["lipid"] * 3],
        ["", "", "Accession", *(f"HMDB00{k}" for k in range(6))],
        ["Barcode", "Donor", "Group", "Ala", "Gly", "Ser", "PC", "SM", "TG"],
    ]
    rows = [[f"B{k}", f"D{k}x", "ab"[k % 2] * 3, *row] for k, row in enumerate(values.tolist())]
    table, _ = read(text([*band, *rows]))
    assert np.array_equal(table.iloc[:, -6:], values)


def test_masses_and_ranks_describe_features():
    _, block = features_in_rows(50, [f"QC{k}" for k in range(7)])
    peaks = pd.DataFrame({"m/z": np.linspace(80.1, 990.7, 50), "RT": np.linspace(0.4, 12.3, 50)})
    assert np.array_equal(read(csv(peaks.join(block)))[0], block.T)
    ranks = {"Phylum": 25, "Family": 5, "Genus": 1}
    taxa = pd.DataFrame(
        {r: [f"{r[0]}{k // size}ia" for k in range(50)] for r, size in ranks.items()}
    )
    assert np.array_equal(read(csv(block.round().join(taxa)))[0], block.round().T)


@pytest.mark.slow
def test_an_error_is_short_and_begins_with_the_commonest_cause():
    cells = measured(30, 900).astype(object)
    cells[np.arange(855) % 30, np.arange(855)] = [f"fault {k}" * 20 for k in range(855)]
    cells[3, 860:870] = np.inf
    names = [f"{'a long name ' * 20}{min(k, 890)}" for k in range(900)]
    with pytest.raises(gridlab.InputError) as caught:
        read(csv(pd.DataFrame(cells, columns=names)))
    message = str(caught.value)
    assert len(message) < 2500
    assert message.index("is numeric") < message.index("infinite") < message.index("duplicate")
    assert message.index("under below") < message.index("--missing WORD") < message.index("Inf.")
