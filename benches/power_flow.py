"""Time gridc's power flow beside lightsim2grid's, and on growing networks. docs/benchmarks.md has the method."""

import argparse
import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measure import ROOT, build, json_lines, peer_parser, print_table, process_cost, run, run_peer

CASES = {14: "case14.m", 118: "case118.m", 1354: "case1354pegase.m", 9241: "case9241pegase.m"}
WARM_SIZES = (118, 1354, 9241)
RUNS = 11

TILE = ROOT / "stdlib/cases/ieee118.grid"
TILE_BUSES = 118
# Above every key of the tile, so that each copy has keys of its own.
KEY_STRIDE = 1000
COPIES = (9, 85, 848)
SCALING_RUNS = 3


def flat_start(case: Path, folder: Path) -> Path:
    """Write a model of the case that ignores the voltages in its file."""
    model = folder / f"{case.stem}.grid"
    model.write_text(
        f'use std.ac\nnetwork "{case.resolve()}"\n'
        "for b in bus { b.vm_start = 1; b.va_start = 0 }\n"
        "report vm[b in bus] = b.vm\n"
    )
    return model


def slack_output(gridc: Path, folder: Path) -> float:
    """What the slack of one tile gives, in MW."""
    model = folder / "tile.grid"
    model.write_text(f"use std.ac\nuse std.cases.{TILE.stem}\nreport p: MW = sum(g.p for g in gen if g.slack)\n")
    return float(json_lines([gridc, "run", model, "--json"])[0]["reports"]["p"]["value"])


def shifted(instances: str, copy: int) -> str:
    """The instances with the keys of the given copy."""
    return re.sub(r"\[(\d+)\]", lambda key: f"[{int(key[1]) + copy * KEY_STRIDE}]", instances)


def tied_copies(copies: int, slack_mw: float, folder: Path) -> Path:
    """Write a square lattice of tiles with one slack. Each other tile covers its own load and losses."""
    tile = "\n".join(re.findall(r"^\w+\[\d+\] \{.*", TILE.read_text(), re.MULTILINE))
    follower = re.sub(r"p_set: \S+ MW(.*), slack: true", rf"p_set: {slack_mw} MW\1", tile)
    lines, width = ["use std.ac", tile], math.isqrt(copies)
    for copy in range(1, copies):
        lines.append(shifted(follower, copy))
        for tie, (neighbour, bus) in enumerate(((copy - 1, 30), (copy - width, 81)), start=1):
            if neighbour >= 0:
                ends = f"from: bus[{neighbour * KEY_STRIDE + bus}], to: bus[{copy * KEY_STRIDE + bus}]"
                lines.append(f"branch[{(copy + 1) * KEY_STRIDE - tie}] {{ {ends}, r: 0.002, x: 0.02 }}")
    model = folder / f"copies{copies}.grid"
    model.write_text("\n".join([*lines, "report vm[b in bus] = b.vm\n"]))
    return model


def scaling_rows(gridc: Path, folder: Path) -> Iterator[list[str]]:
    slack_mw = slack_output(gridc, folder)
    for copies in COPIES:
        model, buses = tied_copies(copies, slack_mw, folder), copies * TILE_BUSES
        cost = process_cost([gridc, "run", model], SCALING_RUNS)
        kernels = re.findall(r"^function ", run([gridc, "emit", model, "--as", "clif"]).stdout, re.MULTILINE)
        figures = (cost.milliseconds, cost.milliseconds * 1e3 / buses, cost.megabytes, cost.megabytes * 1e3 / buses)
        yield [f"{buses:,}", *(f"{figure:,.1f}" for figure in figures), str(len(kernels))]


def compare(options: argparse.Namespace, gridc: Path, warm_newton: Path, folder: Path) -> None:
    """Print the warm solves and the whole processes. Each size is measured in one stretch, as the load drifts."""
    warm_rows, process_rows = [], []
    for buses, name in CASES.items():
        case, against_peer = options.cases / name, ""
        cost = process_cost([gridc, "run", case], RUNS)
        if buses in WARM_SIZES:
            peer = run_peer(options.python, options.peers / "power_flow.py", [case, "--batch", "0"], "lightsim2grid")
            ours = json_lines([warm_newton, flat_start(case, folder)])[0]
            ours_ms, peer_ms = ours["median_ms"], peer["single_ms"]
            times = [f"{ours_ms:.3f}", str(ours["iterations"]), f"{peer_ms:.3f}", str(peer["iterations"])]
            warm_rows.append([f"{buses:,}", *times, f"{peer_ms / ours_ms:.2f}"])
            against_peer = f"{cost.milliseconds / peer_ms:.1f}"
        process_rows.append([f"{buses:,}", f"{cost.milliseconds:.1f}", f"{cost.megabytes:.1f}", against_peer])
    print_table(
        "Warm solve from a flat start",
        ["Buses", "gridc (ms)", "Iterations", f"lightsim2grid {peer['version']} (ms)", "Iterations", "Times as fast"],
        warm_rows,
    )
    print_table("Whole process", ["Buses", "Time (ms)", "Peak (MB)", "In lightsim2grid warm solves"], process_rows)


def main() -> None:
    parser = peer_parser(__doc__, "power_flow.py")
    parser.add_argument("--cases", type=Path, required=True, metavar="DIR", help="holds MATPOWER's case files")
    parser.add_argument("--warm-newton", type=Path, help="likewise, for the executable of warm_newton.rs")
    options = parser.parse_args()
    gridc = options.gridc or build("bin", "gridc")
    warm_newton = options.warm_newton or build("bench", "warm_newton")
    with tempfile.TemporaryDirectory() as folder:
        compare(options, gridc, warm_newton, Path(folder))
        headings = ["Buses", "Time (ms)", "µs a bus", "Peak (MB)", "kB a bus", "Kernels"]
        print_table("Scaling", headings, scaling_rows(gridc, Path(folder)))


if __name__ == "__main__":
    main()
