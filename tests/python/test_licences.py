"""The page of licences follows Cargo.lock."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def test_the_page_is_current() -> None:
    made = subprocess.check_output([sys.executable, ROOT / "tools/licences.py"], text=True)
    assert (ROOT / "docs/licences.md").read_text() == made, "run `python3 tools/licences.py > docs/licences.md`"
