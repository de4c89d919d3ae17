"""Time chance-constrained dispatch beside a script on distribution factors. docs/benchmarks.md has the method."""

import argparse
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from measure import Command, build, json_lines, peer_parser, print_table, process_cost

RUNS = 7
AGREEMENT = 1e-6
CASE_118 = "pglib/pglib_opf_case118_ieee.m"
FARMS_118 = (3, 14, 22, 33, 44, 53, 67, 78, 95, 108)


@dataclass(frozen=True)
class Study:
    """A model, and what the peer needs to restate it."""

    model: str
    case: str
    farms: tuple[int, ...]
    flags: tuple[str, ...] = ()
    samples: str | None = None


STUDIES = (
    Study("chance118", CASE_118, FARMS_118),
    Study("wasserstein118", CASE_118, FARMS_118, samples="errors100.csv"),
    Study(
        "chance2383",
        "matpower/case2383wp.m",
        (10, 16, 17, 18, 31, 45, 63, 67, 131, 176),
        ("--forecast=50", "--deviation=15"),
    ),
)


def rows(options: argparse.Namespace, gridc: Path) -> Iterator[list[str]]:
    """Each model is measured in one stretch, as the load drifts."""
    models = options.conformance / "models/security"
    for study in STUDIES:
        script: Command = [
            options.python,
            options.peers / "chance_opf.py",
            options.conformance / "cases" / study.case,
            *study.flags,
            *([f"--wasserstein={models / study.samples}"] if study.samples else []),
            "--farms",
            *map(str, study.farms),
        ]
        command: Command = [gridc, "run", models / f"{study.model}.grid", "--threads=1"]
        peers = [json_lines(script)[0] for _ in range(RUNS)]
        ours, cost = json_lines([*command, "--json"])[0], process_cost(command, RUNS)
        found, expected = ours["objective"]["value"], peers[0]["objective"]
        if ours["status"] != "optimal" or not math.isclose(found, expected, rel_tol=AGREEMENT):
            raise SystemExit(f"{study.model}: gridc is {ours['status']} at {found}, and the peer has {expected}")
        peer_ms = median(peer["seconds"] for peer in peers) * 1e3
        figures = (cost.milliseconds, cost.megabytes, peer_ms, cost.milliseconds / peer_ms)
        counts = (ours["lazy_rows"]["checked"], ours["lazy_rows"]["entered"], ours["rounds"])
        yield [f"`{study.model}`", *(f"{count:,}" for count in counts), *(f"{figure:,.1f}" for figure in figures)]


def main() -> None:
    parser = peer_parser(__doc__, "chance_opf.py")
    parser.add_argument("--conformance", type=Path, required=True, metavar="DIR", help="holds `models` and `cases`")
    options = parser.parse_args()
    gridc = options.gridc or build("bin", "gridc")
    headings = ["Model", "Rows", "Entered", "Rounds", "gridc, whole (ms)", "Peak (MB)", "Peer, solve (ms)", "Ratio"]
    print_table("Chance-constrained dispatch", headings, rows(options, gridc))


if __name__ == "__main__":
    main()
