"""Measure time and memory at a usual size and at ten times it, and two MPI ranks against one.

docs/benchmarks.md has the method.
"""

import argparse
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from measure import build, json_lines, measured, print_table
from power_flow import TILE_BUSES, slack_output, tied_copies

# The load follows the day, the week and one cycle of seasons, so that no two hours are alike.
HOURS = """
use std.cases.ieee14
horizon size steps of 1 h
let turn = step_number * 360 deg
let level = 0.85 + 0.2 * sin(turn / 24) + 0.05 * sin(turn / 168) + 0.1 * cos(turn / step_count)
"""
FLOWS = """
use std.ac
ignore bus.voltage, gen.active, gen.reactive
for l in load { l.p *= level; l.q *= level }
report loss: MW = sum(b.loss for b in branch)
"""
STORAGE = """
use std.dc
use std.devices
ignore gen.control
for l in load { l.p *= level }
set sites = {4, 9, 14}
storage battery[n in sites] { at: bus[n], capacity: 80 MWh, p_max: 20 MW, charge_efficiency: 90% }
minimize total(sum(g.cost for g in gen))
report energy[n in sites] = battery[n].energy
"""
SAMPLES = """
use std.ac
use std.cases.ieee118
uncertain factor[load] ~ uniform(0.95, 1.05)
for l in load { l.p *= factor[l]; l.q *= factor[l] }
report mean[b in bus] = expect(b.vm)
report sd[b in bus] = std(b.vm)
report tail = quantile(sum(b.loss for b in branch), 0.99)
solve with monte_carlo(samples: size)
"""
YEAR = 8_760
YEAR_OF_FLOWS = (
    HOURS.replace("ieee14", "ieee118")
    + FLOWS
    + "for g in gen { g.p_set *= level }\nreport lowest[b in bus] = min_steps(b.vm)\n"
)
RANK_SAMPLES = 400_000
MPIRUN = "mpirun --allow-run-as-root --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"


def written(text: str, folder: Path, size: int) -> Path:
    model = folder / f"model{size}.grid"
    model.write_text(f"param size = {size}\n{text}")
    return model


def network(gridc: Path, folder: Path, buses: int) -> Path:
    return tied_copies(buses // TILE_BUSES, slack_output(gridc, folder), folder)


def cost(gridc: Path, model: Path) -> dict[str, Any]:
    result = measured([gridc, "run", model, "--json", "--threads=1"])
    if result["status"] not in ("solved", "optimal"):
        raise SystemExit(f"{model.name} is {result['status']}")
    return result


def growth_rows(gridc: Path, folder: Path, runs: int) -> Iterator[list[str]]:
    studies: list[tuple[str, int, int, Callable[[int], Path]]] = [
        ("Power flow, buses", 10_030, 100_064, partial(network, gridc, folder)),
        ("Monte Carlo, samples", 100_000, 1_000_000, partial(written, SAMPLES, folder)),
        ("Power flows in time, steps", 876, 8_760, partial(written, FLOWS + HOURS, folder)),
        ("Storage dispatch, steps", 876, 8_760, partial(written, STORAGE + HOURS, folder)),
    ]
    for name, usual, tenfold, write in studies:
        models = [write(usual), write(tenfold)]
        rounds = [[cost(gridc, model) for model in models] for _ in range(runs)]
        row = [name, f"{usual:,} and {tenfold:,}"]
        for field, digits in (("cpu", 2), ("megabytes", 0)):
            small, large = (min(result[field] for result in results) for results in zip(*rounds))
            row += [f"{small:,.{digits}f} and {large:,.{digits}f}", f"{large / small:.1f}"]
        yield row


def year_row(gridc: Path, folder: Path, runs: int) -> list[str]:
    """A year of hourly power flows, beside Monte Carlo on the same network. Both rates are of the whole process."""
    studies = [(written(YEAR_OF_FLOWS, folder, YEAR), YEAR), (written(SAMPLES, folder, 100_000), 100_000)]
    rounds = [[count / cost(gridc, model)["cpu"] for model, count in studies] for _ in range(runs)]
    steps, samples = map(max, zip(*rounds))
    return [f"{steps:,.0f}", f"{samples:,.0f}", f"{steps / samples:.2f}"]


def rank_row(gridc: Path, folder: Path, runs: int) -> list[str]:
    """One rank and two take turns, and each counts its quickest run."""
    command: list[str | Path] = [gridc, "run", written(SAMPLES, folder, RANK_SAMPLES), "--json", "--threads=1"]
    load = os.getloadavg()[0]
    rounds = [[json_lines([*MPIRUN.split(), "-n", ranks, *command])[0] for ranks in "12"] for _ in range(runs)]
    if any(one["reports"] != two["reports"] for one, two in rounds):
        raise SystemExit("two ranks gave another answer than one")
    one, two = (RANK_SAMPLES / min(result["seconds"]["total"] for result in results) for results in zip(*rounds))
    return [f"{one:,.0f}", f"{two:,.0f}", f"{two / one:.2f}", f"{load:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gridc", type=Path, help="time this binary, and not a new release build")
    parser.add_argument("--ranks", type=Path, metavar="GRIDC", help="instead, time ranks of this build with `mpi`")
    parser.add_argument("--runs", type=int, default=3, help="of each, of which the quickest counts")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.ranks:
            headings = ["One rank", "Two ranks", "Gain", "Load average before"]
            print_table("Samples a second", headings, [rank_row(options.ranks, Path(folder), options.runs)])
        else:
            gridc = options.gridc or build("bin", "gridc")
            headings = ["Steps a second", "Samples a second", "Ratio"]
            print_table("A year on 118 buses", headings, [year_row(gridc, Path(folder), options.runs)])
            rows = growth_rows(gridc, Path(folder), options.runs)
            print_table("Growth", ["Study", "Sizes", "CPU (s)", "Growth", "Peak (MB)", "Growth"], rows)


if __name__ == "__main__":
    main()
