import hashlib
import json
import re
import shutil
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from gridlab import reference
from gridlab.lab.sweep import SweepSpec
from gridlab.paper import bounds, data_timing, pair_timing
from gridlab.reproduction import run
from gridlab.reproduction.claims import judge
from gridlab.reproduction.part import all_parts, parts_of
from gridlab.reproduction.report import render_index, render_report, write_index
from gridlab.studies import recovery
from gridlab.studies.bench import worker, workloads
from tests.support import ROOT

RELEASED = ROOT / "tests/released/0.3.0"


def manifest(folder="."):
    return json.loads(Path(folder, "results/manifest.json").read_text(encoding="utf-8"))["parts"]


@pytest.fixture
def no_data(monkeypatch):
    monkeypatch.delenv("GRIDLAB_DATA", raising=False)


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered")
def test_tables_do_not_depend_on_threads(cli, data, unrendered, monkeypatch):
    monkeypatch.setitem(recovery.SETTINGS, "replicates", 3)
    for threads in (1, 3):
        settings = "--threads", threads, "--out", threads, "--data", data
        cli("reproduce", "--only", "recovery,archive", *settings)
    one, three = (
        {name: part["files"] for name, part in manifest(folder).items()} for folder in "13"
    )
    assert one == three
    assert len(one) == 2


@pytest.mark.slow
def test_missing_data_and_a_failure_lose_nothing_else(cli, no_data, monkeypatch):
    monkeypatch.setattr(recovery, "recovery", lambda: 1 / 0)
    notes = cli("reproduce", "--only", "grids,recovery,real-data", status=1).err
    assert "real-data: left out" in notes
    assert "gridlab data fetch" in notes
    statuses = {name: part["status"] for name, part in manifest().items()}
    assert statuses == {"grids": "done", "recovery": "failed", "real-data": "left out"}
    report = Path("results/report.html").read_text(encoding="utf-8")
    assert report.count("data:image/webp") == 2
    assert "not run" in report
    assert "division by zero" in report


@pytest.mark.slow
def test_every_figure_redraws_from_the_committed_results(cli, no_data, unrendered):
    shutil.copytree(ROOT / "results", "results")
    records = manifest()
    for part in all_parts():
        for name, checksum in records[part.name]["files"].items():
            assert hashlib.sha256(Path("results", name).read_bytes()).hexdigest() == checksum
    drawn = unrendered  # rendering all of them would take a minute; the test above renders two
    cli("reproduce", "--redraw", "--threads", 1)
    assert "figure3_TC" in drawn
    every = {picture.name for part in all_parts() for picture in part.pictures}
    assert set(drawn) == every == {path.stem for path in (ROOT / "paper_figures").glob("*.p*")}
    assert all(figure.axes[0].has_data() and figure.get_suptitle() for figure in drawn.values())


def test_the_index_names_the_papers_nine_figures_first():
    index = render_index(ROOT / "paper_figures")
    assert index == (ROOT / "paper_figures/README.md").read_text("utf-8")
    numbers = re.findall(r"^\| \[figure(S?\d)_", index, re.M)
    assert numbers == ["1", "2", "3", "4", "S1", "S2", "S3", "S4", "S5"]


def test_the_index_is_renewed_but_replaces_no_page_of_the_users(tmp_path):
    page = tmp_path / "README.md"
    write_index(tmp_path)
    (tmp_path / "figure3_TC.png").touch()
    write_index(tmp_path)
    assert "figure3_TC.png" in page.read_text("utf-8")
    page.write_text("# My notes")
    write_index(tmp_path)
    assert page.read_text("utf-8") == "# My notes"


def test_the_report_puts_the_paper_first():
    report = render_report({}, {}, ROOT / "paper_figures")
    ids = re.findall(r'<h\d id="([^"]+)"', report)
    paper, studies = ([part.name for part in parts_of(group)] for group in ("paper", "studies"))
    assert ids == ["claims", *paper, "studies", *studies]


def test_table_1_times_all_three_algorithms_in_the_reference(monkeypatch):
    monkeypatch.setattr(pair_timing, "SweepSpec", partial(SweepSpec, ("BC",), r=(0.5,), pi0=(0.4,)))
    monkeypatch.setattr(reference, "interpolate", lambda *query: time.sleep(0.05) or 0.0)
    times = pair_timing.pair_times().set_index("method")
    assert list(times.index[times["code"] == "reference"]) == ["ORG", "ML", "MLBD"]
    assert times.loc[["ML", "MLBD"], "call_us"].min() >= 50_000
    assert "MLBD (reference) &" in pair_timing.PART.latex["table1.csv"](times.reset_index())


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.slow
def test_verify_changes_nothing_and_names_a_difference(cli, no_data):
    shutil.copytree(ROOT / "results", "results")
    table = pd.read_csv("results/sweep.csv")
    table.loc[17, "max_abs_error"] *= 1.05
    table.to_csv("results/sweep.csv", index=False)
    before = contents()
    lines = cli("reproduce", "--verify", "--only", "sweep,spring", status=1).out.splitlines()
    assert re.search(r"DIFFERS +row 18 \(case TC, method MLBD.*column max_abs_error", lines[0])
    assert [line.split()[1] for line in lines[1:]] == ["holds", "holds", "stored,", "stored,"]
    assert contents() == before


@pytest.mark.slow
def test_the_stored_checks_of_the_theorems_are_recomputed(cli, no_data):
    shutil.copytree(ROOT / "results", "results")
    lines = cli("reproduce", "--verify", "--only", "bounds").out.splitlines()
    verdicts = dict(line.split()[:2] for line in lines)
    assert verdicts["bounds.csv"] == verdicts["convergence.csv"] == "holds"
    assert verdicts["proofs.csv"] == "holds"


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered")
def test_tables_that_hold_stay_until_one_is_deleted_or_edited(cli, no_data, monkeypatch):
    shutil.copytree(RELEASED / "results", "results")
    before, record = Path("results/recovery.csv").read_bytes(), manifest()["recovery"]
    table = pd.read_csv("results/recovery.csv")
    monkeypatch.setattr(recovery, "recovery", lambda: table)  # test_sweep.py computes it
    assert "holds" in cli("reproduce", "--only", "recovery").out
    assert manifest()["recovery"] == record
    for spoil in (lambda path: path.write_bytes(before + b"\n"), Path.unlink):
        spoil(path := Path("results/recovery.csv"))
        cli("reproduce", "--only", "recovery")
        renewed = manifest()["recovery"]
        assert renewed["versions"] != record["versions"]
        assert renewed["files"] == {path.name: hashlib.sha256(path.read_bytes()).hexdigest()}


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered")
def test_a_file_that_no_manifest_names_is_not_lost(cli, no_data, monkeypatch):
    table = pd.read_csv(RELEASED / "results/recovery.csv")
    monkeypatch.setattr(recovery, "recovery", lambda: table)
    Path("results").mkdir()
    for file in (Path("results/recovery.csv"), Path("results/report.html")):
        file.write_text("mine")
        assert "would be lost" in cli("reproduce", "--only", "recovery", status=2).err
        assert file.read_text() == "mine"
        file.unlink()
    shutil.copy(RELEASED / "results/recovery.csv", "results")
    cli("reproduce", "--only", "recovery")


@pytest.mark.slow
def test_the_current_folder_hides_no_module_from_those_that_draw(cli):
    Path("signal.py").write_text("raise SystemExit('mine')")
    with run._pool(1) as pool:
        assert pool.apply_async(abs, [-1]).get(timeout=120) == 1


@pytest.mark.slow
def test_a_part_that_cannot_run_keeps_what_is_stored(cli, no_data):
    for folder in ("results", "paper_figures"):
        shutil.copytree(ROOT / folder, folder)
    before = contents()
    assert "stored, not rerun" in cli("reproduce", "--only", "real-data,spring").out
    changed = {path.name for path, content in contents().items() if content != before[path]}
    assert changed <= {"manifest.json", "report.html"}
    report = Path("results/report.html").read_text("utf-8")
    assert "<b>Stored, not rerun" in report
    assert 'class="verdict not-run"' not in report
    assert "The cause is not known" not in report


def test_the_groups_share_out_the_parts_and_the_paper_has_every_claim():
    paper, studies, every = (
        [part for part, _ in run._chosen(only)] for only in (["paper"], ["studies"], [])
    )
    assert paper + studies == every == all_parts()
    assert all(list(part.claims()) for part in paper if part.name != "archive")
    assert not [claim for part in studies for claim in part.claims()]
    assert [part for part, _ in run._chosen(["cca", "paper", "sweep"])] == [*paper, studies[-1]]


def test_latentcors_errors_are_those_of_the_audit_wherever_they_stand():
    audit = pd.read_csv(ROOT / "results/audit/latentcor_r.csv", index_col="case")
    copy = pd.read_csv(ROOT / "gridlab/studies/latentcor_r.csv", index_col="case")
    shipping = pd.read_csv(ROOT / "results/shipping.csv", index_col="case")
    for table in (copy, shipping[shipping["by"] == "R's latentcor"]):
        for column in ("max_abs_error", "p99_abs_error", "median_abs_error"):
            assert list(table[column]) == [float(f"{e:.3g}") for e in audit[column][table.index]]


def test_verdicts_follow_the_numbers():
    table = pd.read_csv(ROOT / "results/real_data.csv")

    def verdict(tables):
        claims = [claim for part in all_parts() for claim in part.claims()]
        return judge(claims, tables).set_index("claim")["verdict"]["σ_max with ORG"]

    assert verdict({"real_data.csv": table}) == "reproduced"
    assert verdict({"real_data.csv": table.assign(sigma_max=0.82)}) == "differs"
    assert verdict({}) == "not run"


def test_arithmetic_is_not_counted_as_reproduced(tmp_path):
    judged = judge([claim for part in all_parts() for claim in part.claims()], {})
    assert list(judged[judged["verdict"] != "not run"]["section"]) == ["3.2", "S4"]
    report = render_report({}, {}, tmp_path)
    assert "Arithmetic: 2 right" in report
    assert f"{len(judged) - 2} claims about its methods</a>: {len(judged) - 2} not run" in report


def test_latex_has_ours_beside_the_published():
    as_latex = data_timing.PART.latex["table2.csv"]
    text = as_latex(pd.read_csv(ROOT / "results/table2.csv").assign(time_s=0.5))
    assert r"ORG (sampled pairs) & 0.500 & 0.500 & 0.500 & 0.500 \\" in text
    assert r"ORG & 59.6 & 3,459 & 2,040 & 1,810 \\" in text


@pytest.mark.slow
def test_bench_without_data_or_r(cli, no_data, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    monkeypatch.setitem(workloads._SHAPES, "AGP", (300, 60))
    done = cli("bench", "--quick", "--only", "agp", "--repeats", 1, "--out", ".")
    assert "skipped pcaPP::cor.fk" in done.err
    times = pd.read_csv("bench.csv")
    assert set(times["workload"]) == {"simulated, AGP's shape"}
    assert list(times["by"][times["extrapolated"]]) == ["scipy.stats.kendalltau"]
    assert {"ranks", "tau", "inversion", "repair", "whole call"} <= set(times["stage"])


@pytest.mark.parametrize("case", ["TC", "TB", "OT", "OO"])
def test_the_benchmark_times_the_queries_that_it_drew(case):
    queries = workloads.unrelated_queries(case, 50)
    r, tau = queries.T[:2]
    assert (worker.STAGES["bridge"](queries, case) == tau).all()
    found = worker.STAGES["bridge_inverse by ORG"](queries, case)
    assert pd.Series(found - r).abs().median() < 1e-14


def test_the_headline_on_speed_rounds_no_further_than_its_verdict():
    times = pd.read_csv(ROOT / "results/table1.csv")
    times.loc[(times["case"] == "BB") & (times["method"] == "ML"), "call_speedup"] = 3.96
    tables = {"table1.csv": times}
    assert list(judge(pair_timing.PART.claims(), tables)["verdict"]) == ["reproduced", "differs"]
    assert "at least 3.96 times" in pair_timing.PART.headline(tables)


def test_abd_is_reproduced_only_where_a_samples_factor_is_all_that_passes_it():
    table = pd.read_csv(ROOT / "results/bounds.csv")
    claims = judge(bounds.PART.claims(), {"bounds.csv": table})
    in_four_cases, in_bb = claims[claims["claim"].str.startswith("ABD")].itertuples()
    assert in_four_cases.verdict == "reproduced"
    assert in_four_cases.ours == pytest.approx(100 / 99)
    assert in_bb.verdict == "differs"
    assert list(table.query("bound == 'abd_exact' and violations > 0")["case"]) == ["BB"]
