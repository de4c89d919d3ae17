"""Time N-1 screening and dispatch beside scripts on lightsim2grid and HiGHS. docs/benchmarks.md has the method."""

import argparse
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from measure import Command, build, json_lines, measured, peer_parser, print_table, process_cost

RUNS = 5
AGREEMENT = 1e-6
SCREENED = ("case300", "case1354pegase", "case2869pegase")
LARGEST = "case9241pegase"
DISPATCHED = (
    ("scopf118", "pglib_opf_case118_ieee", ()),
    ("corrective118", "pglib_opf_case118_ieee", ("--move=0.1",)),
    ("scopf300", "pglib_opf_case300_ieee", ()),
    ("scopf1354", "pglib_opf_case1354_pegase", ()),
)
SCREENING = """use std.ac
network "{case}"
ignore bus.voltage, branch.rating, branch.angle, gen.active, gen.reactive
set lines = {{b for b in branch if {chosen}}}
case outage[k in lines] {{ k.in_service = false }}
let lowest[k in lines] = if solved(outage[k]) then min(b.vm for b in outage[k].bus) else 0
report cases = count(lines)
report mean_lowest = sum(lowest) / sum(solved(outage[k]) for k in lines)
"""


def compared(name: str, command: Command, script: Command, field: str) -> list[str]:
    """One row of a table. The two are measured in one stretch, as the load drifts."""
    peers = [json_lines(script)[0] for _ in range(RUNS)]
    ours, cost = json_lines([*command, "--json"])[0], process_cost(command, RUNS)
    found = (ours["objective"] if field == "objective" else ours["reports"][field])["value"]
    if not math.isclose(found, peers[0][field], rel_tol=AGREEMENT):
        raise SystemExit(f"{name}: gridc has {found}, and the peer has {peers[0][field]}")
    peer_ms = median(peer["seconds"] for peer in peers) * 1e3
    figures = (f"{figure:,.0f}" for figure in (peers[0]["cases"], cost.milliseconds, cost.megabytes, peer_ms))
    return [f"`{name}`", *figures, f"{peer_ms / cost.milliseconds:.2f}"]


def screening_command(gridc: Path, case: Path, chosen: str, folder: Path) -> Command:
    model = folder / "screening.grid"
    model.write_text(SCREENING.format(case=case.resolve(), chosen=chosen))
    return [gridc, "run", model, "--threads=1"]


def rows(options: argparse.Namespace, gridc: Path, folder: Path) -> Iterator[list[str]]:
    cases = options.conformance / "cases"
    for name in SCREENED:
        case = cases / f"matpower/{name}.m"
        command = screening_command(gridc, case, "not splits(b)", folder)
        yield compared(name, command, [options.python, options.peers / "screening.py", case], "mean_lowest")
    for name, network, flags in DISPATCHED:
        command = [gridc, "run", options.conformance / f"models/security/{name}.grid", "--threads=1"]
        script = [options.python, options.peers / "scopf.py", cases / f"pglib/{network}.m", *flags]
        yield compared(name, command, script, "objective")


def main() -> None:
    parser = peer_parser(__doc__, "screening.py and scopf.py")
    parser.add_argument("--conformance", type=Path, required=True, metavar="DIR", help="holds `models` and `cases`")
    parser.add_argument("--largest", action="store_true", help=f"also screen every outage of {LARGEST}")
    options = parser.parse_args()
    gridc = options.gridc or build("bin", "gridc")
    with tempfile.TemporaryDirectory() as folder:
        headings = ["Study", "Outages", "gridc, whole (ms)", "Peak (MB)", "Peer, solve (ms)", "Speed-up"]
        print_table("Contingencies", headings, rows(options, gridc, Path(folder)))
        if options.largest:
            case = options.conformance / f"cases/matpower/{LARGEST}.m"
            ours = measured([*screening_command(gridc, case, "true", Path(folder)), "--json"])
            outages = ours["reports"]["cases"]["value"]
            print(f"\n{LARGEST}: {outages:,.0f} outages in {ours['cpu']:.0f} s and {ours['megabytes']:,.0f} MB")


if __name__ == "__main__":
    main()
