"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil

import pytest

import gridlab
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# These take minutes or need a server; other tests cover them.
NOT_RUN = ("gridlab reproduce", "gridlab bench", "gridlab data", "--scheduler", "distributed")


@pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, cli, tmp_path, unrendered):
    for folder in ("experiments", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    names = {}
    for language, code in re.findall(
        r"```(python|sh)\n(.*?)```", page.read_text("utf-8"), re.DOTALL
    ):
        for example in [code] if language == "python" else code.splitlines():
            if any(words in example for words in NOT_RUN):
                continue
            if language == "python":
                exec(example, names)
            elif example.startswith("gridlab "):
                cli(*shlex.split(example, comments=True)[1:])
    for name, function in names.items():
        if name.startswith("test_"):
            function()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_every_public_name_is_documented():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert not [name for name in gridlab._HOMES if f"`{name}" not in page]
