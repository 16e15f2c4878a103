"""What lies around the code agrees with it, and survives a clone on Windows."""

import json
import re
import shutil
import subprocess
import tomllib

import pytest

import gridlab
from gridlab.inverse.grids import store
from gridlab.lab.check import baseline
from gridlab.lab.export import tables
from gridlab.reader.plan import document
from tests.support import ROOT


def text_of(name):
    return (ROOT / name).read_text("utf-8")


@pytest.mark.skipif(
    not (shutil.which("git") and (ROOT / ".git").exists()), reason="it needs Git, and a clone"
)
def test_gits_line_ends_for_windows_change_no_checksum_and_no_script(tmp_path):
    parts = json.loads(text_of("results/manifest.json"))["parts"].values()
    files = [".ci/run", *(f"results/{name}" for part in parts for name in part["files"])]
    as_on_windows = ["git", "-c", "core.autocrlf=true", "-c", "core.eol=crlf"]
    checkout = ["checkout-index", f"--prefix={tmp_path.as_posix()}/", *files]
    subprocess.run([*as_on_windows, *checkout], cwd=ROOT, check=True)
    for name in files:
        stored = subprocess.check_output(["git", "cat-file", "blob", f":{name}"], cwd=ROOT)
        assert (tmp_path / name).read_bytes() == stored


def test_the_changelog_has_this_release_and_its_formats():
    page = text_of("CHANGELOG.md")
    assert re.search(r"^## (.*)", page, re.MULTILINE)[1] == gridlab.__version__
    latest = dict(re.findall(r"^\| ([a-z ]+) \|.* (\d+) \|$", page, re.MULTILINE))
    homes = {"grids": store, "baselines": baseline, "reading plans": document}
    for name, module in (homes | {"exported tables": tables}).items():
        assert int(latest[name]) == module.FORMAT_VERSION, name


def test_the_citation_is_of_this_release():
    assert f"\nversion: {gridlab.__version__}\n" in text_of("CITATION.cff")


@pytest.mark.skipif(not (ROOT / ".github").exists(), reason="an sdist has no workflow")
def test_the_workflow_tries_the_oldest_and_the_newest_python():
    classifiers = " ".join(tomllib.loads(text_of("pyproject.toml"))["project"]["classifiers"])
    declared = re.findall(r"Python :: (3\.\d+)", classifiers)
    tried = re.search(r"python: (\[.*\])", text_of(".github/workflows/tests.yml"))[1]
    assert json.loads(tried) == [declared[0], declared[-1]]
