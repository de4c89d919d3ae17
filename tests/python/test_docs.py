"""The manual links up, and agrees with the source where it lists what is there."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = sorted([ROOT / "README.md", *DOCS.rglob("*.md"), *(ROOT / "examples").rglob("*.md")])


def prose(page: Path) -> str:
    return re.sub(r"(?ms)^```.*?^```$", "", page.read_text(encoding="utf-8"))


def anchors(page: Path) -> set[str]:
    """The anchors that GitHub makes of the headings. It numbers those that repeat."""
    headings = (re.sub(r"\]\(.*?\)", "", heading) for heading in re.findall(r"(?m)^#+ (.*)", prose(page)))
    slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    return {f"{slug}-{repeat}" if repeat else slug for slug in slugs for repeat in range(slugs.count(slug))}


def links(page: Path) -> list[tuple[Path, str]]:
    """The file and the anchor of each link within the project."""
    found = re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", re.sub(r"`[^`]*`", "", prose(page)))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page: Path) -> None:
    broken = [
        (path, anchor) for path, anchor in links(page) if not path.exists() or anchor and anchor not in anchors(path)
    ]
    assert broken == []


def test_the_index_lists_every_page_and_the_readme_every_paper() -> None:
    papers = set(ROOT.glob("examples/*/README.md"))
    assert {*DOCS.glob("*.md"), *papers} - {path for path, _ in links(DOCS / "README.md")} == {DOCS / "README.md"}
    assert papers <= {path for path, _ in links(ROOT / "README.md")}


def test_the_architecture_names_every_module() -> None:
    modules = {folder.name for folder in (ROOT / "src").iterdir() if folder.is_dir()}
    first_cells = re.findall(r"(?m)^\| (.*?) \|", prose(DOCS / "architecture.md"))
    assert modules <= set(re.findall(r"`(\w+)`", "".join(first_cells)))


def test_the_benchmarks_name_every_script() -> None:
    scripts = {script.name for script in (ROOT / "benches").glob("*.py")} - {"measure.py"}
    assert scripts <= set(re.findall(r"benches/(\w+\.py)", (DOCS / "benchmarks.md").read_text(encoding="utf-8")))
