"""The course's pages show the models and the output that are real.

To renew the pages after a change, run `RENEW=1 pytest tests/python/test_course.py`, and read the diff.

| In a page | The block holds |
|---|---|
| `<!-- file: NAME -->` above a block | That file of `examples/course`, up to its `# Checks` comment |
| A `console` block | Its `$ gridc …` line, and what that prints in `examples/course` |
| `<!-- sections: A; B -->` above one | Only the sections of the output whose headings end in those words |
"""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
GRIDC = Path(os.environ.get("GRIDC", ROOT / "target/release/gridc")).resolve()
MODELS = ROOT / "examples/course"
PAGES = ROOT / "docs/course"
LESSONS = sorted(model.stem for model in MODELS.glob("*.grid"))
BLOCK = re.compile(
    r"^(?:<!-- (?:file: (?P<file>.*)|sections: (?P<sections>.*)) -->\n)?```(?P<kind>\w+)\n(?P<body>(?s:.*?))^```$", re.M
)
BEFORE_HEADING = re.compile(r"^(?=.+\n(?:-+|=+)$)", re.M)


def printed(command: str) -> str:
    arguments = [str(GRIDC), *shlex.split(command.removeprefix("$ gridc "))]
    result = subprocess.run(arguments, cwd=MODELS, check=True, capture_output=True, encoding="utf-8", timeout=60)
    return "".join(f"{line.rstrip()}\n" for line in (result.stderr + result.stdout).splitlines())


def excerpt(output: str, headings: list[str]) -> str:
    sections = {section.partition("\n")[0]: section for section in BEFORE_HEADING.split(output)}
    kept = [section for title, section in sections.items() if title.endswith(tuple(headings))]
    assert len(kept) == len(headings), f"{headings} must each name one of {list(sections)}"
    return "".join(kept).rstrip() + "\n"


def true_body(block: re.Match[str]) -> str:
    if block["file"]:
        return (MODELS / block["file"]).read_text(encoding="utf-8").partition("\n# Checks")[0]
    if block["kind"] != "console":
        return block["body"]
    command = block["body"].partition("\n")[0]
    output = printed(command)
    return f"{command}\n{excerpt(output, block['sections'].split('; ')) if block['sections'] else output}"


def renewed(page: str) -> str:
    return BLOCK.sub(lambda block: f"{page[block.start() : block.start('body')]}{true_body(block)}```", page)


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_page_shows_what_is_real(lesson: str) -> None:
    path = PAGES / f"{lesson}.md"
    if "RENEW" in os.environ:
        path.write_text(renewed(path.read_text(encoding="utf-8")), encoding="utf-8")
    page = path.read_text(encoding="utf-8")
    assert page == renewed(page), "renew it with `RENEW=1 pytest tests/python/test_course.py`"


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_has_all_its_parts(lesson: str) -> None:
    teaching, _, answer = (PAGES / f"{lesson}.md").read_text(encoding="utf-8").partition("## Exercise")
    for part in (f"<!-- file: {lesson}.grid -->", f"$ gridc run {lesson}.grid", f"$ gridc explain {lesson}.grid"):
        assert part in teaching
    assert "$ gridc run " in answer
    assert f"({lesson}.md)" in (PAGES / "README.md").read_text(encoding="utf-8")
