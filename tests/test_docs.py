"""The manual's examples run and print what it quotes, and its links lead somewhere."""

import doctest
import inspect
import re
import shlex
import shutil

import click
import pytest

import gridlab
from gridlab.cli.main import gridlab as command_line
from tests.support import ROOT

PAGES = [
    *sorted(ROOT.glob("*.md")),
    ROOT / "paper_figures/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
FUNCTIONS = [name for name in gridlab.__all__ if inspect.isfunction(getattr(gridlab, name))]

# These take minutes or need a server; other tests cover them.
NOT_RUN = ("gridlab reproduce", "gridlab bench", "gridlab data", "--scheduler", "distributed")
SMALLER = {
    "--case all --max-size 2950kB": "--case BC --max-size 2kB",
    "--grid paper --max-size 5MB": "--grid paper --cases TC --max-size 200kB",
}


def run_page(text, cli, capsys):
    """A block of text quotes whole lines of what the block before it printed."""
    names, printed = {}, ""
    for large, small in SMALLER.items():
        text = text.replace(large, small)
    for language, code in re.findall(r"```(python|sh|text)\n(.*?)```", text, re.DOTALL):
        if language == "text":
            assert [line for line in code.splitlines() if line not in printed.splitlines()] == []
        printed = ""
        for example in code.splitlines() if language == "sh" else [code]:
            if any(words in example for words in NOT_RUN):
                continue
            if language == "python":
                exec(example, names)
                printed = capsys.readouterr().out
            elif language == "sh" and example.startswith("gridlab "):
                status = 1 if example.endswith("# exits 1") else 0
                printed += cli(*shlex.split(example, comments=True)[1:], status=status).out
    for name, function in names.items():
        if name.startswith("test_"):
            function()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, cli, capsys, tmp_path, unrendered, brief_tuning, brief_search):
    for folder in ("experiments", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    run_page(page.read_text("utf-8"), cli, capsys)


def test_a_misquoted_output_is_noticed(cli, capsys):
    page = "```sh\ngridlab grid info paper\n```\n```text\nr_max:          {}\n```"
    run_page(page.format(0.99), cli, capsys)
    with pytest.raises(AssertionError):
        run_page(page.format(0.9), cli, capsys)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FUNCTIONS, "LatentCorrelationEstimator"])
def test_docstring(name, tmp_path, monkeypatch, brief_tuning, brief_search):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(gridlab, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert example.examples[-1].want
    assert not doctest.DocTestRunner().run(example).failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]


def places_named(page):
    return set(re.findall(r"`([\w/]+(?:/|\.py))`", (ROOT / page).read_text("utf-8")))


def test_the_pages_name_real_places_and_the_architecture_every_layer():
    named = places_named("docs/architecture.md")
    places = [ROOT / "gridlab", ROOT, *(ROOT / "gridlab").iterdir()]
    for name in named | places_named("CONTRIBUTING.md"):
        assert any((place / name).exists() for place in places), name
    layers = [path for path in (ROOT / "gridlab").glob("[!_]*") if path.suffix != ".typed"]
    assert {path.name + ("/" if path.is_dir() else "") for path in layers} <= named


def commands(command):
    yield command
    for inner in getattr(command, "commands", {}).values():
        yield from commands(inner)


def test_every_option_has_help():
    options = [p for c in commands(command_line) for p in c.params if isinstance(p, click.Option)]
    assert not [option.opts for option in options if not option.help]


def test_every_public_name_is_documented():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert not [name for name in gridlab._HOMES if f"`{name}" not in page]
