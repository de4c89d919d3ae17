"""A browser opens what `gridc run --report` writes with no error and no request, and a user's names stay text."""

import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest
from command import GRIDC

ROOT = Path(__file__).parents[2]
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(BROWSER is None, reason="there is no Chromium on PATH")

HOSTILE = """'"><script>console.log(1)</script><img src=x.png onerror=console.log(2)>"""
QUOTED = '"' + HOSTILE.replace('"', '\\"') + '"'
MODEL = f"""
# </pre>{HOSTILE}
set names = {{{QUOTED}, "b"}}
param label = "c"
param size = 1
component joint {{
  var height
  draw node(height, high: 0.5, name: {QUOTED})
}}
component link {{
  ref from: joint
  ref to: joint
  draw edge(from, to, from.height, high: 2, name: {QUOTED})
}}
joint stop[names] {{}}
link only {{ from: stop[{QUOTED}], to: stop["b"] }}
require level[n in names]: stop[n].height == size + (n == {QUOTED})
assert size < 0 else warning {QUOTED}
report height[n in names] = stop[n].height
report title = {QUOTED}
"""


class Page(HTMLParser):
    """The document as the browser built it, and what it wrote to its console."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
        flags += ["--disable-background-networking", "--disable-component-update", "--enable-logging=stderr"]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={path.parent / 'profile'}"]
        flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        command = [str(BROWSER), *flags, "--dump-dom", path.as_uri()]
        run = subprocess.run(command, check=True, capture_output=True, encoding="utf-8", timeout=120)
        self.console = [line for line in run.stderr.splitlines() if ":CONSOLE" in line]
        self.tags: set[str] = set()
        self.attributes: set[str] = set()
        self.text = ""
        self.feed(run.stdout)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data: str) -> None:
        self.text += data

    def assert_inert(self) -> None:
        assert self.console == []
        assert not self.tags & {"script", "img", "iframe", "object", "embed"}
        assert not [name for name in self.attributes if name == "src" or name.startswith("on")]


def report(model: Path, folder: Path, *flags: str) -> Path:
    path = folder / "report.html"
    subprocess.run([GRIDC, "run", str(model), "--report", str(path), *flags], check=False, capture_output=True)
    assert path.exists()
    return path


def test_a_network_has_plots_tables_and_mathematics(tmp_path: Path) -> None:
    page = Page(report(ROOT / "examples/ieee14.grid", tmp_path))
    page.assert_inert()
    assert page.tags >= {"svg", "table", "math", "mfrac"}
    assert "bus[14]: voltage" in page.text


def test_a_request_would_be_refused_and_seen(tmp_path: Path) -> None:
    path = report(ROOT / "examples/two_buses.grid", tmp_path)
    path.write_text(path.read_text("utf-8").replace("<footer>", "<img src=x.png><footer>"), "utf-8")
    assert any("Content Security Policy" in line for line in Page(path).console)


@pytest.mark.parametrize(
    ("ending", "flags", "tag"),
    [("", [], "svg"), ("", ["--set", f'label={QUOTED},"d"', "--set", "size=1,2"], "svg"), (HOSTILE, [], "pre")],
    ids=["answer", "sweep", "error"],
)
def test_names_stay_text(ending: str, flags: list[str], tag: str, tmp_path: Path) -> None:
    model = tmp_path / "'\"><img src=x.png><script>.grid"
    model.write_text(MODEL + ending, "utf-8")
    page = Page(report(model, tmp_path, *flags))
    page.assert_inert()
    assert tag in page.tags
    assert model.name in page.text
    assert f"# </pre>{HOSTILE}" in page.text
