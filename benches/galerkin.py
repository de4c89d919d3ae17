"""Galerkin projection beside Monte Carlo on one thread: time, and the error of the means.

The loads of the 118-bus case fall into ten groups, each scaled by its own uniform factor. The reference is a projection
of degree 4, which is itself checked against a million samples, in their standard errors.
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

from measure import build, print_table, run

MODEL = """use std.ac
network "{case}"
set zones = 0..9
uncertain level[zones] ~ uniform(0.8, 1.2)
{edits}
report loss: MW = expect(sum(b.loss for b in branch))
report vm[b in bus] = expect(b.vm)
report va[b in bus]: deg = expect(b.va)
solve with {method}
"""
BUSES, ZONES = 118, 10
COMPARED = ("galerkin(degree: 2)", "galerkin(degree: 3)", "monte_carlo(samples: 20000)")
REPORTS = ("loss", "vm", "va")


def solve(gridc: Path, case: Path, method: str, runs: int) -> dict[str, Any]:
    """The result of the quickest of some runs."""
    edits = "\n".join(
        f"for l in load {{ if l.at == bus[{bus + 1}] {{ l.p *= {level}; l.q *= {level} }} }}"
        for bus in range(BUSES)
        for level in [f"level[{bus * ZONES // BUSES}]"]
    )
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "model.grid"
        model.write_text(MODEL.format(case=case, edits=edits, method=method))
        command = [str(gridc), "run", str(model), "--json", "--threads", "1"]
        results: list[dict[str, Any]] = [json.loads(run(command).stdout) for _ in range(runs)]
    return min(results, key=lambda result: result["seconds"]["solve"])


def values(answer: dict[str, Any]) -> list[float]:
    """A report's numbers, whether it has one or many."""
    return list(answer["value"].values()) if isinstance(answer["value"], dict) else [answer["value"]]


def gaps(result: dict[str, Any], reference: dict[str, Any], name: str) -> list[float]:
    """How far each number of a report is from the reference's."""
    pairs = zip(values(result["reports"][name]), values(reference["reports"][name]), strict=True)
    return [abs(got - wanted) for got, wanted in pairs]


def main() -> None:
    """Print the table, and the check of its reference."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=Path, required=True, metavar="DIR", help="holds MATPOWER's case files")
    parser.add_argument("--gridc", type=Path, help="time this binary, and not a new release build")
    parser.add_argument("--runs", type=int, default=7, help="the quickest of so many counts")
    options = parser.parse_args()
    gridc, case = options.gridc or build("bin", "gridc"), options.cases.resolve() / "case118.m"
    reference = solve(gridc, case, "galerkin(degree: 4)", 1)

    def row(method: str) -> list[str]:
        result = solve(gridc, case, method, options.runs)
        errors = (f"{max(gaps(result, reference, name)):.1e}" for name in REPORTS)
        return [f"`{method}`", f"{1000 * result['seconds']['solve']:.0f}", *errors]

    headings = ["Method", "Solve (ms)", "Loss (MW)", "Voltage (pu)", "Angle (deg)"]
    print_table("Largest errors of the means: 118 buses, 10 inputs", headings, map(row, COMPARED))
    sampled = solve(gridc, case, "monte_carlo(samples: 1000000)", 1)
    distance = gaps(sampled, reference, "loss")[0] / values(sampled["standard_errors"]["loss"])[0]
    print(f"\nThe reference's mean loss is {distance:.1f} standard errors from that of a million samples.")


if __name__ == "__main__":
    main()
