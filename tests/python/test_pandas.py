"""The recipe in docs/api.md runs as it is printed."""

import os
import re
import subprocess
from pathlib import Path
from typing import Any

import pytest
from command import GRIDC, HERE


def test_the_recipe_reads_json_and_csv(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("PATH", str(Path(GRIDC).resolve().parent), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    subprocess.run(["gridc", "new", "ieee14"], check=True)
    page = (HERE.parents[1] / "docs/api.md").read_text(encoding="utf-8")
    names: dict[str, Any] = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)

    # PYPOWER's values.
    assert [names["vm"]["14"], names["voltages"][14]] == pytest.approx([1.0227990] * 2)
    assert [names["loss"], float(names["summary"].loc["loss", "value"])] == pytest.approx([20.020202] * 2)
