"""Time gridc's AC optimal power flow beside CasADi and Ipopt's. docs/benchmarks.md has the method."""

import argparse
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from measure import Command, build, json_lines, peer_parser, print_table, process_cost

CASES = {118: "case118_ieee", 1354: "case1354_pegase", 2869: "case2869_pegase"}
RUNS = 5
PEER_RUNS = 3
# Ipopt relaxes each bound by 1e-8, which lowers its optimum a little.
AGREEMENT = 1e-6


def least_cost(case: Path, folder: Path) -> Path:
    """Write the optimal power flow of a case."""
    model = folder / f"{case.stem}.grid"
    model.write_text(f'use std.ac\nnetwork "{case.resolve()}"\nignore gen.control\nminimize sum(g.cost for g in gen)\n')
    return model


def rows(options: argparse.Namespace, gridc: Path, folder: Path) -> Iterator[list[str]]:
    """Each size is measured in one stretch, as the load drifts."""
    for buses, name in CASES.items():
        case = options.cases / f"pglib_opf_{name}.m"
        command: Command = [gridc, "run", least_cost(case, folder)]
        peers = [json_lines([options.python, options.peers / "opf.py", case])[0] for _ in range(PEER_RUNS)]
        ours, cost = json_lines([*command, "--json"])[0], process_cost(command, RUNS)
        if not math.isclose(ours["objective"]["value"], peers[0]["objective"], rel_tol=AGREEMENT):
            raise SystemExit(f"{name}: gridc gave {ours['objective']['value']}, and the peer {peers[0]['objective']}")
        peer_ms = median(peer["seconds"] for peer in peers) * 1e3
        figures = (cost.milliseconds, cost.megabytes, peer_ms, peer_ms / cost.milliseconds)
        yield [f"{buses:,}", str(ours["iterations"]), *(f"{figure:,.1f}" for figure in figures)]


def main() -> None:
    parser = peer_parser(__doc__, "opf.py")
    parser.add_argument("--cases", type=Path, required=True, metavar="DIR", help="holds PGLib's case files")
    options = parser.parse_args()
    gridc = options.gridc or build("bin", "gridc")
    headings = ["Buses", "Iterations", "gridc, whole process (ms)", "Peak (MB)", "Ipopt, solve (ms)", "Times as fast"]
    with tempfile.TemporaryDirectory() as folder:
        print_table("AC optimal power flow", headings, rows(options, gridc, Path(folder)))


if __name__ == "__main__":
    main()
