"""Time gridc's whole process beside highspy's on the file that gridc emits. docs/benchmarks.md has the method."""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import highspy
from measure import ROOT, measured, print_table, run


@dataclass(frozen=True)
class Study:
    label: str
    model: Path
    gap: float
    flags: tuple[str, ...] = ()


FORTY_UNITS = Study(
    "40 units, linear costs",
    ROOT / "examples/unit_commitment.grid",
    1e-3,
    ("--set=copies=4", "--set=quadratic=false", "--set=mip_gap=1e-3"),
)


def solve_with_highspy(file: str, gap: float) -> None:
    highs = highspy.Highs()
    for option, value in (("output_flag", False), ("threads", 1), ("mip_rel_gap", gap)):
        highs.setOptionValue(option, value)
    highs.readModel(file)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise SystemExit(f"highspy ended with {highs.getModelStatus()}")
    print(json.dumps({"value": highs.getObjectiveValue()}))


def rows(gridc: Path, studies: list[Study]) -> Iterator[list[str]]:
    for study in studies:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "model.mps"
            file.write_text(run([gridc, "emit", study.model, "--as=mps", *study.flags]).stdout)
            peer = measured([sys.executable, __file__, "--peer", file, str(study.gap)])
        ours = measured([gridc, "run", study.model, "--json", "--threads=1", "--solver=highs", *study.flags])
        cost = ours["objective"]["value"]
        if ours["status"] != "optimal" or abs(cost - peer["value"]) > study.gap * max(cost, peer["value"]):
            raise SystemExit(f"{study.label}: gridc is {ours['status']} at {cost}, and highspy has {peer['value']}")
        times = f"{peer['cpu']:.1f}", f"{ours['cpu']:.1f}", f"{ours['cpu'] / peer['cpu']:.2f}"
        yield [study.label, f"{study.gap:g}", f"{peer['value']:,.0f}", f"{cost:,.0f}", *times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=Path, metavar="DIR", help="the conformance suite `commitment`")
    parser.add_argument("--gridc", type=Path, default="gridc", help="a build with HiGHS, if not the installed one")
    parser.add_argument("--peer", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.peer:
        return solve_with_highspy(options.peer[0], float(options.peer[1]))
    studies = [FORTY_UNITS]
    if options.models:
        studies.append(Study("Storage siting, 24 buses", options.models / "storage_siting.grid", 1e-6))
        studies.append(Study("54 units, 118 buses", options.models / "network118.grid", 1e-2))
    headings = ["Model", "Gap", "highspy's cost", "gridc's cost", "highspy (s)", "gridc (s)", "Ratio"]
    print_table("Commitment", headings, rows(options.gridc, studies))


if __name__ == "__main__":
    main()
