"""The docs' Python runs, their links lead somewhere, and the README shows real output."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def python_of(page):
    return re.findall(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", text_of(page), re.M | re.S)


def text_of(page):
    return page.read_text("utf-8")


def shape(text):
    """A result's sentences without their numbers, which may differ with the BLAS library."""
    return [re.sub(r"\d[\d,.]*", "0", line) for line in text.strip().splitlines()[:2]]


@pytest.mark.parametrize("page", [*filter(python_of, PAGES)], ids=lambda page: page.stem)
def test_the_python_runs(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text("\n\n".join(python_of(page)), "utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if page.stem == "README":
        assert shape(done.stdout) == shape(re.search(r"```text\n(.*?)```", text_of(page), re.S)[1])


@every_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.S)
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            headings = re.findall(r"^#+ (.*)", text_of(target).lower(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in text_of(PAGES[0]) for page in PAGES[1:])
