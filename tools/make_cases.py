#!/usr/bin/env python3
"""Write the built-in networks in stdlib/cases/ from the figures in PYPOWER and pandapower.

    pip install PYPOWER pandapower
    tools/make_cases.py target/release/gridc

Each network goes through `gridc import` as a MATPOWER case, so that it reads as any imported case does.
"""

import argparse
import math
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandapower.networks  # type: ignore
import pypower.api  # type: ignore

CASES = Path(__file__).resolve().parent.parent / "stdlib" / "cases"
NEEDS = "needs bus, branch, gen, load from std.ac, std.dc, std.distflow"
PYPOWER = "PYPOWER, (c) Power System Engineering Research Center, under the BSD 3-clause licence"
PANDAPOWER = "pandapower, (c) University of Kassel and Fraunhofer IEE, under the BSD 3-clause licence"

# Columns of a MATPOWER case, from 0.
QMAX, QMIN, VG = 3, 4, 5
RATE_A = 5
# What older cases write for a branch with no rating.
UNRATED = 9900
# Fewer digits than a float has, to shed the rounding of pandapower's conversion to ohms and back.
DIGITS = 12

Matrix = list[list[float]]


@dataclass
class Case:
    base_power: float
    bus: Matrix
    gen: Matrix
    branch: Matrix
    gencost: Matrix

    def as_matpower(self) -> str:
        lines = ["mpc.version = '2';", f"mpc.baseMVA = {self.base_power};"]
        for name in ("bus", "gen", "branch", "gencost"):
            rows = (" ".join(f"{cell:.{DIGITS}g}" for cell in row) for row in getattr(self, name))
            lines += [f"mpc.{name} = [", *rows, "];"]
        return "\n".join(lines)


def from_pypower(data: dict[str, Any]) -> Case:
    case = Case(data["baseMVA"], *(data[name].tolist() for name in ("bus", "gen", "branch", "gencost")))
    for branch in case.branch:
        if branch[RATE_A] == UNRATED:
            branch[RATE_A] = 0
    return case


def from_pandapower(net: Any) -> Case:
    """Covers what these networks use. pandapower counts buses from 0, and neither network has ratings."""
    buses = []
    for at, bus in net.bus.iterrows():
        kind = 3 if at in net.ext_grid.bus.values else 2 if at in net.gen.bus.values else 1
        load, shunt = (table[table.bus == at][["p_mw", "q_mvar"]].sum() for table in (net.load, net.shunt))
        powers = [load.p_mw, load.q_mvar, shunt.p_mw, -shunt.q_mvar]
        buses.append([at + 1, kind, *powers, 1, 1, 0, bus.vn_kv, bus.zone, bus.max_vm_pu, bus.min_vm_pu])
    generators, costs = [], []
    for table in ("ext_grid", "gen"):
        for key, unit in net[table].iterrows():
            limits = [unit.max_q_mvar, unit.min_q_mvar, unit.vm_pu, net.sn_mva, 1, unit.max_p_mw, unit.min_p_mw]
            generators.append([unit.bus + 1, unit.get("p_mw", 0), 0, *limits])
            cost = net.poly_cost[(net.poly_cost.et == table) & (net.poly_cost.element == key)].iloc[0]
            costs.append([2, 0, 0, 3, cost.cp2_eur_per_mw2, cost.cp1_eur_per_mw, cost.cp0_eur])
    branches = [line_row(net, line) for line in net.line.itertuples()]
    branches += [transformer_row(net, transformer) for transformer in net.trafo.itertuples()]
    return Case(net.sn_mva, buses, generators, branches, costs)


def line_row(net: Any, line: Any) -> list[float]:
    ohms = net.bus.vn_kv[line.from_bus] ** 2 / net.sn_mva
    r, x = (per_km * line.length_km / ohms for per_km in (line.r_ohm_per_km, line.x_ohm_per_km))
    b = 2 * math.pi * net.f_hz * line.c_nf_per_km * 1e-9 * line.length_km * ohms
    return [line.from_bus + 1, line.to_bus + 1, r, x, b, 0, 0, 0, 0, 0, line.in_service]


def transformer_row(net: Any, trafo: Any) -> list[float]:
    z, r = (percent / 100 * net.sn_mva / trafo.sn_mva for percent in (trafo.vk_percent, trafo.vkr_percent))
    ratio = 1 + (trafo.tap_pos - trafo.tap_neutral) * trafo.tap_step_percent / 100 if trafo.tap_side == "hv" else 1
    return [trafo.hv_bus + 1, trafo.lv_bus + 1, r, math.sqrt(z**2 - r**2), 0, 0, 0, 0, ratio, 0, trafo.in_service]


def ieee9() -> Case:
    """PYPOWER holds every generator at 1 pu. These are the published set points, which MATPOWER has too."""
    case = from_pypower(pypower.api.case9())
    for generator, voltage in zip(case.gen, (1.04, 1.025, 1.025)):
        generator[VG] = voltage
    return case


def ieee30() -> Case:
    case = from_pandapower(pandapower.networks.case_ieee30())
    # pandapower's copy counts reactive limits as power taken.
    for generator in case.gen:
        generator[QMAX], generator[QMIN] = -generator[QMIN], -generator[QMAX]
    # It also lists transformers last. PYPOWER's modified case30 keeps the published order and directions.
    by_ends = {frozenset(branch[:2]): branch[2:] for branch in case.branch}
    case.branch = [ends + by_ends[frozenset(ends)] for ends in pypower.api.case30()["branch"][:, :2].tolist()]
    return case


def networks() -> Iterator[tuple[str, str, str, Case]]:
    """Each network's name, what it is, where its figures are from, and the figures."""
    about = "The WSCC system of 9 buses, with its published voltage set points"
    yield "ieee9", about, f"`case9` in {PYPOWER}", ieee9()
    about = "The IEEE 30-bus test system, not the variant that MATPOWER calls `case30`"
    yield "ieee30", about, f"`case_ieee30` in {PANDAPOWER}", ieee30()
    for size in (14, 39, 57, 118):
        about = "The New England system of 39 buses" if size == 39 else f"The IEEE {size}-bus test system"
        yield f"ieee{size}", about, f"`case{size}` in {PYPOWER}", from_pypower(getattr(pypower.api, f"case{size}")())
    about = "Baran and Wu's radial 12.66 kV feeder of 33 buses, with its five tie lines open"
    yield "feeder33", about, f"`case33bw` in {PANDAPOWER}", from_pandapower(pandapower.networks.case33bw())


def imported(case: Case, gridc: str) -> str:
    """What `gridc import` prints, from the first input on: a built-in network leaves the physics to its user."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.m"
        path.write_text(case.as_matpower())
        text = subprocess.run([gridc, "import", path], check=True, stdout=subprocess.PIPE, text=True).stdout
    return text[text.index("base_power =") :]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("gridc", help="the gridc binary")
    gridc = parser.parse_args().gridc
    for name, about, source, case in networks():
        head = f"## {about}.\n## From {source}.\n{NEEDS}\n"
        (CASES / f"{name}.grid").write_text(f"{head}\n{imported(case, gridc)}")


if __name__ == "__main__":
    main()
