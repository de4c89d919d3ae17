"""Count the PGLib cases whose AC optimum gridc finds. docs/benchmarks.md has the method."""

import argparse
import json
import math
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import build
from opf import least_cost

# The baseline has five digits.
AGREEMENT = 1e-4
BASELINE_ROW = re.compile(r"^\| (pglib_opf_\w+) \| (\d+) \| \d+ \| [^|]+ \| (\S+) \|", re.MULTILINE)


def baseline(cases: Path, max_buses: int, only: str) -> dict[str, float]:
    """The published AC optimum of each chosen case."""
    rows = BASELINE_ROW.findall((cases / "BASELINE.md").read_text())
    return {name: float(cost) for name, buses, cost in rows if int(buses) <= max_buses and re.search(only, name)}


def attempt(gridc: Path, model: Path, wanted: float, limit: float) -> tuple[bool, str]:
    """Whether the model reaches its published optimum, and how the run went."""
    command = [str(gridc), "run", str(model), "--json", "--time-limit", str(limit)]
    result = json.loads(subprocess.run(command, capture_output=True, text=True, check=False).stdout)
    found = (result.get("objective") or {}).get("value", math.nan)
    matches = result["status"] == "locally_optimal" and math.isclose(found, wanted, rel_tol=AGREEMENT)
    effort = f"{result.get('iterations', 0)} iterations, {result['seconds']['total']:.2f} s"
    return matches, f"{result['status']}, {found:.6g} against {wanted:.5g}, {effort}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=Path, required=True, metavar="DIR", help="PGLib-OPF, with its BASELINE.md")
    parser.add_argument("--max-buses", type=int, default=3000)
    parser.add_argument("--only", default="", metavar="PATTERN", help="run the cases whose names match")
    parser.add_argument("--time-limit", type=float, default=60, metavar="SECONDS", help="for each case")
    parser.add_argument("--gridc", type=Path, help="run this binary, and not a new release build")
    options = parser.parse_args()
    gridc = options.gridc or build("bin", "gridc")
    optima, others = baseline(options.cases, options.max_buses, options.only), []
    with tempfile.TemporaryDirectory() as folder:
        for name, wanted in optima.items():
            model = least_cost(next(options.cases.rglob(f"{name}.m")), Path(folder))
            matches, account = attempt(gridc, model, wanted, options.time_limit)
            print(f"{name}: {account}", file=sys.stderr)
            if not matches:
                others.append(f"{name}: {account}")
    print(f"{len(optima) - len(others)} of {len(optima)} cases match the baseline", *others, sep="\n")


if __name__ == "__main__":
    main()
