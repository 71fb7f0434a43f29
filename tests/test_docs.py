"""Each page's examples run, in order, in an empty folder. Those after `<!-- not run -->` are only parsed."""

import re
import shlex
from pathlib import Path

import pytest
import typer.main

from release.interface import STABLE, stable_names
from vmi_cli.main import app

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
MANUAL = sorted(DOCS.glob("*/*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", DOCS / "index.md", *MANUAL]
BLOCK = re.compile(r"^(<!-- not run -->\n+)?```(python|sh)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def commands(block):
    lines = (shlex.split(line, comments=True) for line in block.replace("\\\n", " ").splitlines())
    return [words[1:] for words in lines if words[:1] in (["vmi-gym"], ["scripts/run"]) and words[1:]]


@each_page
def test_examples(page, cli, rough_pictures):
    names = {"__name__": "example"}
    for skipped, language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            # Long training is cut short. scripts/benchmarks/tutorial.py runs the tutorial's in full.
            program = compile(re.sub(r"\.learn\(\d+(_\d+)+", ".learn(20_000", block), page.name, "exec")
            if not skipped:
                exec(program, names)
            continue
        for name, *arguments in commands(block):
            if skipped:
                typer.main.get_command(app).commands[name].make_context(name, arguments)
            else:
                ran = cli(name, *arguments)
                assert ran.code == 0, ran.err


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert linked.resolve().is_relative_to(DOCS) or not page.is_relative_to(DOCS), "the site lacks it"
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_readme_and_the_site_s_menu_list_every_page():
    readme, menu = ((ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "zensical.toml"))
    pages = [page.relative_to(DOCS).as_posix() for page in MANUAL]
    assert [page for page in pages if f"(docs/{page})" not in readme] == []
    assert sorted(re.findall(r'^[^=\n]*"(\w+/.*\.md)",$', menu, re.MULTILINE)) == pages


@pytest.mark.parametrize("module", STABLE)
def test_the_api_pages_have_every_stable_name(module):
    package = module.split(".")[0].removeprefix("vmi_")
    page = (DOCS / "reference" / f"api-{package}.md").read_text(encoding="utf-8")
    listed = re.findall(rf"(?:::: |`){re.escape(module)}\.(\w+)", page)
    assert set(stable_names(module)) - set(listed) == set()


def test_the_index_lists_every_command():
    index = (DOCS / "reference" / "commands.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([a-z]+)` \|", index, re.MULTILINE)
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)
