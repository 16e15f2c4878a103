import io
import tomllib
import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gridlab
from tests.support import REFERENCE, ROOT

HERE = Path(__file__).parent
REFUSED = ("cases.csv", "formulas_not_computed.xlsx", "same_name_twice.rds")
FILES = [
    file
    for file in sorted([*HERE.glob("files/*"), *HERE.glob("columns/*")])
    if file.name not in REFUSED and "clean" not in file.name
]


def guessed(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gridlab.GridlabWarning)
        return gridlab.read_table(source, **options)


def edit(*changes):
    text = Path("plan.toml").read_text("utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    Path("plan.toml").write_text(text, "utf-8")


@pytest.fixture
def study(cli):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(gridlab.simulate(120, ["continuous"] * 3, 0.5, transform="exp", seed=1))
    frame = frame.round(2).set_axis(["crp", "dose", "mass"], axis=1)
    frame["pain"], frame["site"] = (
        rng.choice(["lo", "mid", "hi"], 120),
        rng.choice(list("ABC"), 120),
    )
    frame["smoker"], frame["w"] = rng.choice(["no", "yes"], 120), rng.uniform(1, 3, 120).round(2)
    frame["PATID"] = [f"{k // 2:03}" for k in range(120)]
    frame.to_csv("study.csv", index=False)
    cli("inspect", "study.csv", "--out", "plan.toml")
    return frame


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_an_unedited_plan_gives_the_same_table_with_no_note(cli, file):
    cli("inspect", file, "--out", "plan.toml")
    pd.testing.assert_frame_equal(gridlab.read_table(file, plan="plan.toml"), guessed(file))


def test_flags_go_into_the_plan(cli, study):
    study.T.to_csv("turned.csv", sep=";", decimal=",", encoding="utf-16")
    flags = "--transpose", "--header", "--order", "pain=lo,mid,hi", "--columns", "pain,mass,crp"
    flags += "--missing", "crp=0.5"
    cli("inspect", "turned.csv", *flags, "--out", "plan.toml")
    planned = cli("estimate", "turned.csv", "--plan", "plan.toml")
    assert planned.out == cli("estimate", "turned.csv", *flags).out
    assert "note" not in planned.err


def test_inspect_shows_problems_first_and_sums_up_a_wide_table(cli):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 300))).add_prefix("g")
    frame["bad\x1b"], frame["sex"] = ["lost", *range(29)], ["m", "f", "NA"] * 10
    frame.to_csv("wide.csv", index=False)
    lines = cli("inspect", "wide.csv", "--out", "plan.toml").out.splitlines()
    assert "30 samples of 301 variables; samples in rows" in lines[0]
    bad, sex, genes = (" ".join(line.split()) for line in lines[4:7])
    assert bad == "! bad\\x1b left out is numeric, but row 1 (line 2) holds 'lost'"
    assert sex == "sex variable binary 10 (NA) binary, with 'm' high and 'f' low"
    assert genes == "g0 and 299 more variable continuous 0 numbers"
    assert len(cli("inspect", "wide.csv", "--all").out.splitlines()) > 302
    edit(('{ role = "left out" }', '{ role = "variable", zero = ["LOST"] }'))
    assert list(gridlab.read_table("wide.csv", plan="plan.toml")["bad\x1b"][:3]) == [0, 0, 1]


def test_edits_are_followed_in_python_and_by_the_command(cli, study):
    edit(
        ('"pain" = { role = "left out"', '"pain" = { role = "variable"'),
        ('["hi", "lo", "mid"]', '["lo", ["mid", "hi"]]'),
        ('"site" = { role = "left out"', '"site" = { role = "within"'),
        ('"w" = { role = "variable"', '"w" = { role = "weights"'),
        ('role = "labels"', 'role = "subjects", labels = true'),
        ('"dose" = { role = "variable", type = "number"', '"dose" = { type = "tied"'),
    )
    table = gridlab.read_table("study.csv", plan="plan.toml")
    fit = gridlab.latent_correlation(table)
    plain = study.assign(pain=study["pain"] != "lo", smoker=study["smoker"] == "yes")
    design = {"within": "site", "subjects": "PATID", "weights": "w"}
    expected = gridlab.latent_correlation(plain, {"dose": "tied"}, **design)
    assert (fit.design, list(fit.types)) == (expected.design, list(expected.types))
    assert table.index[0] == "000"
    done = cli("estimate", "study.csv", "--plan", "plan.toml", "--intervals")
    found = pd.read_csv(io.StringIO(done.out))
    np.testing.assert_allclose(found[["r", "low"]], expected.pairs()[["r", "low"]], atol=1e-12)
    assert "1 tied" in done.err
    other = gridlab.latent_correlation(table, weights=np.ones(120))
    assert list(other.R) == list(fit.R)
    with pytest.warns(gridlab.GridlabWarning, match="mclr"):
        assert gridlab.mclr(table)["w"].equals(table["w"])
    with pytest.raises(gridlab.InputError, match="no longer has"):
        gridlab.latent_correlation(table[["crp", "dose"]])


def test_inspect_takes_the_design(cli, study):
    flags = "--within", "site", "--subjects", "PATID", "--weights", "w"
    cli("inspect", "study.csv", *flags, "--out", "plan.toml")
    planned = cli("estimate", "study.csv", "--plan", "plan.toml", "--intervals")
    assert planned.out == cli("estimate", "study.csv", *flags, "--intervals").out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X.drop(columns="dose"), "lacks the column.*'dose'"),
        (lambda X: X.assign(new=1), "plan lacks its column.*'new'"),
        (lambda X: X.replace("yes", "former"), "'smoker' holds 'former', which its levels lack"),
        (lambda X: X.astype(str).replace(r"^0\.1.*", "<0.2", regex=True), "holds '<0.2'"),
        (lambda X: pd.concat([X, X[:1].assign(crp="Total")]), "does not skip.*'Total'"),
    ],
)
def test_a_file_that_no_longer_fits(study, change, message):
    change(study).to_csv("later.csv", index=False)
    with pytest.raises(gridlab.InputError, match=f"(?s)does not fit its plan.*{message}"):
        gridlab.read_table("later.csv", plan="plan.toml")


def test_other_rows_fit_and_nothing_is_guessed_for_them(study):
    later = study[:30].assign(smoker=["yes", ""] * 15, dose=["NA", -99, 1.5] * 10).iloc[:, ::-1]
    later.to_csv("later.csv", index=False)
    table = gridlab.read_table("later.csv", plan="plan.toml", exclude="mass")
    assert list(table) == ["crp", "dose", "smoker", "w"]
    assert table.isna().sum().tolist() == [0, 10, 15, 0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 3", "format_version = 4", "newer"),
        ('"gridlab plan"', '"other"', "no reading plan"),
        ('role = "labels"', 'role = "label"', "'PATID'.*did you mean 'labels'"),
        ('role = "variable"', 'role = "labels"', "only one column"),
        ('type = "number"', 'kind = "number"', "unknown key 'kind'"),
        ('["no", "yes"]', '["no", "no"]', "named once"),
        ('["no", "yes"]', '["no", "once", "yes"]', 'type = "ordinal"'),
        ("header = true", 'header = "yes"', "true or false"),
        ("zero = []", "zero = 0", "a list"),
    ],
)
def test_a_bad_plan(study, old, new, message):
    edit((old, new))
    with pytest.raises(gridlab.InputError, match=message):
        gridlab.read_table("study.csv", plan="plan.toml")


def test_what_a_plan_settles_is_refused_beside_it(cli, study):
    flags = "estimate", "study.csv", "--plan", "plan.toml"
    assert "plan settles missing" in cli(*flags, "--missing", 9, status=2).err
    assert "no variable of 'site'" in cli(*flags, "--columns", "crp,site", status=2).err
    assert "2 times" in cli(*flags, "--plan", "plan.toml", status=2).err
    assert "is the input" in cli(*flags, "--out", "plan.toml", status=2).err


def test_a_stored_plan_of_version_1():
    table = gridlab.read_table(ROOT / "examples/cohort.csv", plan=REFERENCE / "cohort_plan.toml")
    assert gridlab.latent_correlation(table).design["within"] == ["smoker"]
    assert table.drop(columns="smoker").equals(
        guessed(ROOT / "examples/cohort.csv", exclude="smoker")
    )


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=25)
@given(st.lists(st.text(min_size=1), min_size=2, max_size=4, unique=True))
def test_any_name_survives_the_plan(cli, names):
    values = np.random.default_rng(0).normal(size=(5, len(names)))
    pd.DataFrame(values, columns=[f"v{name}v" for name in names]).to_parquet("t.parquet")
    cli("inspect", "t.parquet", "--out", "plan.toml")
    stored = tomllib.loads(Path("plan.toml").read_text("utf-8"))
    assert list(stored["columns"]) == [f"v{name}v" for name in names]


def test_each_joined_file_has_its_own_plan(cli, study):
    study[["crp", "dose"]].to_csv("first.csv", index=False)
    study[["crp", "mass"]].to_csv("second.csv", index=False)
    cli("inspect", "first.csv", "--out", "first.toml")
    cli("inspect", "second.csv", "--out", "plan.toml")
    edit(('type = "number"', 'type = "ordinal"'))
    plans = "--plan", "first.toml", "--plan", "plan.toml"
    for join, name in (("--with", "types"), ("--against", "types_y")):
        cli("estimate", "first.csv", join, "second.csv", *plans, "--out", "r.h5")
        with h5py.File("r.h5") as file:
            assert file["types"].asstr()[0] != "ordinal" == file[name].asstr()[-2]
