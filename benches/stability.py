"""The three-level voltage stability plan, exactly and by cubic Galerkin surrogates: time, memory and errors."""

import argparse
import json
from pathlib import Path

from measure import ROOT, build, print_table, run

MODEL = ROOT / "examples/voltage-stability/control.grid"
# Each method's settings, and the seconds that the paper's table 3 gives it.
METHODS: dict[str, tuple[list[str], float | None]] = {
    "Exact": ([], None),
    "Cubic, 10 controls, pruned": (["degree=3", "keep=10", "prune=1e-4"], 640.01),
    "Cubic, 28 controls, pruned": (["degree=3", "prune=1e-4"], 12641.53),
}
HEADINGS = [
    "Method",
    "Cost",
    "Worst margin",
    "Time (s)",
    "Peak (MB)",
    "Times as fast as the paper",
    "Largest error",
    "Mean error",
    "Largest on one active set",
]


def measure(gridc: Path, name: str, threads: int) -> list[str]:
    settings, paper = METHODS[name]
    flags = [flag for setting in settings for flag in ("--set", setting)]
    done = run(["time", "--format=%e %M", gridc, "run", MODEL, "--json", "--threads", str(threads), *flags])
    seconds, kibibytes = map(float, done.stderr.splitlines()[-1].split())
    result = json.loads(done.stdout)
    cost, margin = result["objective"]["value"], result["reports"]["margin"]["value"][0]
    row = [name, f"{cost:.5f}", f"{margin:.5f}", f"{seconds:.3g}", f"{kibibytes * 1024 / 1e6:.0f}"]
    if paper is None:
        return row + [""] * (len(HEADINGS) - len(row))
    inner = result["galerkin"]["inner"]
    errors = (inner["error"]["largest"], inner["error"]["mean"], inner["error_on_same_active_set"]["largest"])
    return [*row, f"{paper / seconds:.0f}", *(f"{error:.1e}" for error in errors)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gridc", type=Path, help="time this binary, and not a new release build")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    gridc = options.gridc or build("bin", "gridc")
    rows = (measure(gridc, name, options.threads) for name in METHODS)
    print_table(f"39 buses and 28 controls, with --threads {options.threads}", HEADINGS, rows)


if __name__ == "__main__":
    main()
