"""Run every snippet in the README, the manual and the docstrings."""

import doctest
import re
from pathlib import Path

import pytest

import scipy_ncp
from scipy_ncp import batch, problems

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A Python block, and the text block right after it that shows what it prints.
SNIPPET = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
WITH_SNIPPETS = [page for page in PAGES if SNIPPET.search(page.read_text("utf-8"))]
MODULES = scipy_ncp, problems, batch
DOCUMENTED = [getattr(module, name) for module in MODULES for name in module.__all__]


@pytest.mark.parametrize("page", WITH_SNIPPETS, ids=lambda page: page.name)
def test_snippets_print_what_the_page_shows(page, capsys):
    if page.name in ("languages.md", "mistakes.md", "players.md"):
        pytest.importorskip("pyomo")
    namespace = {}
    for code, output in SNIPPET.findall(page.read_text("utf-8")):
        exec(code, namespace)
        assert capsys.readouterr().out == output


def test_links_lead_somewhere():
    for page in PAGES:
        links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
        for name, anchor in links:
            target = page.parent / (name or page.name)
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]


def test_the_reference_names_every_option():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = re.findall(r"^  (\w+)", scipy_ncp.show_options(disp=False), re.MULTILINE)
    assert names and [name for name in names if f"`{name}`" not in reference] == []


@pytest.mark.parametrize("item", DOCUMENTED, ids=lambda item: item.__name__)
def test_docstring_examples(item):
    runner = doctest.DocTestRunner()
    results = [runner.run(test) for test in doctest.DocTestFinder().find(item, globs={})]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
