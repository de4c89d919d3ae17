"""Time gridc's feeder dispatch beside CVXPY's, and as scenarios are added. docs/benchmarks.md has the method."""

import argparse
import json
import math
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from measure import ROOT, build, measured, print_table

SEED, AGREEMENT = 1, 1e-5
# gridc's own default, so that both stop at the same gap.
GAP = 1e-6
MOST_ROUNDS = 50
EXAMPLE, TIME_LIMIT = ROOT / "examples/feeder-dispatch/dispatch.grid", 45

# The peer's data, in MW, Mvar and CNY, with buses numbered from 1.
BASE, RADIUS, LINK_RATING = 10.0, 0.1, 0.6
SHAPE = np.ravel(
    [
        [0.55, 0.52, 0.5, 0.5, 0.52, 0.58, 0.66, 0.75, 0.82, 0.86, 0.88, 0.87],
        [0.84, 0.82, 0.82, 0.85, 0.9, 0.97, 1, 0.98, 0.92, 0.82, 0.7, 0.6],
    ]
)
TARIFF = np.repeat([320, 420, 580, 420, 580, 420], [5, 4, 3, 4, 4, 4])
BREEZE = np.ravel(
    [
        [0.8, 0.85, 0.85, 0.8, 0.75, 0.7, 0.6, 0.5, 0.4, 0.35, 0.3, 0.3],
        [0.3, 0.35, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8],
    ]
)
DAYLIGHT = np.pad([0.1, 0.3, 0.5, 0.7, 0.9, 1, 1, 0.9, 0.75, 0.55, 0.3, 0.1], 6)
WEATHER = np.array([[1, 0.6], [0.8, 0.8], [0.6, 1], [0.5, 0.5], [0.9, 0.9]])
WEIGHTS = np.array([0.2, 0.3, 0.2, 0.1, 0.2])
BUSES, HOURS = 33, 24


def feeder() -> tuple[Any, Any]:
    """The built-in 33-bus feeder: each closed branch's ends, r and x, and each bus's load."""
    text = (ROOT / "stdlib/cases/feeder33.grid").read_text()
    branches = re.findall(r"from: bus\[(\d+)\], to: bus\[(\d+)\], r: ([\d.]+), x: ([\d.]+) }", text)
    loads = np.zeros((BUSES, 2))
    for bus, p, q in re.findall(r"at: bus\[(\d+)\], p: ([\d.]+) MW, q: ([\d.]+) Mvar", text):
        loads[int(bus) - 1] = float(p), float(q)
    return np.array(branches, dtype=float), loads


def at(bus: int, power: Any) -> Any:
    """A row of powers as injections at every bus."""
    return np.eye(BUSES)[:, [bus - 1]] @ cp.reshape(power, (1, power.size), order="C")


def branch_flow(p_given: Any, q_given: Any, shape: Any) -> tuple[list[Any], Any]:
    """The cone relaxation of DistFlow with a column for each scenario and hour, and its losses."""
    branches, loads = feeder()
    start, end = (np.eye(BUSES)[branches[:, side].astype(int) - 1] for side in (0, 1))
    r, x = (np.diag(branches[:, column] / BASE) for column in (2, 3))
    p, q, current = (cp.Variable((len(branches), shape.size)) for _ in range(3))
    w = cp.Variable((BUSES, shape.size))
    flat = [cp.vec(part, order="F") for part in (current + start @ w, 2 * p, 2 * q, current - start @ w)]
    rows = [
        p_given - np.outer(loads[:, 0], shape) == (start - end).T @ p + end.T @ r @ current,
        q_given - np.outer(loads[:, 1], shape) == (start - end).T @ q + end.T @ x @ current,
        (end - start) @ w == (r @ r + x @ x) @ current - 2 * r @ p - 2 * x @ q,
        cp.SOC(flat[0], cp.vstack(flat[1:])),
        w[0] == 1,
        w[1:] >= 0.9**2,
        w[1:] <= 1.1**2,
    ]
    return rows, np.diag(r) @ current


def dispatch() -> tuple[list[Any], Any, Any]:
    """The rows of day33.grid, the cost of the plan, and that of each scenario."""
    bought, charge, discharge, stored = (
        cp.Variable(HOURS, bounds=list(bounds)) for bounds in ((0, 10), (0, 0.3), (0, 0.3), (0.08, 0.8))
    )
    each_day = np.tile(np.eye(HOURS), (len(WEIGHTS), 1))
    shape, wind_offer, sun_offer = each_day @ SHAPE, np.kron(WEATHER[:, 0], BREEZE), np.kron(WEATHER[:, 1], DAYLIGHT)
    turbine, wind, sun, shed = (
        cp.Variable(shape.size, bounds=[0, most]) for most in (0.4, wind_offer, 0.8 * sun_offer, 0.42 * shape)
    )
    transfer, near, far = (cp.Variable(shape.size) for _ in range(3))
    p = at(1, each_day @ bought) + at(13, each_day @ (discharge - charge)) + at(12, transfer) - at(22, transfer)
    p += at(30, turbine) + at(17, wind) + at(32, sun) + at(24, shed)
    q = at(1, cp.Variable(shape.size, bounds=[-10, 10])) + at(12, near) + at(22, far)
    rows, losses = branch_flow(p, q, shape)
    rows += [cp.SOC(np.full(shape.size, LINK_RATING), cp.vstack([transfer, support])) for support in (near, far)]
    rows.append(stored == stored[np.arange(HOURS) - 1] + 0.95 * charge - discharge / 0.95)
    hourly = 900 * turbine + 1500 * shed + 300 * (wind_offer - wind + 0.8 * sun_offer - sun) + 560 * losses
    adjusted = cp.sum(cp.reshape(hourly, (len(WEIGHTS), HOURS), order="C"), axis=1)
    return rows, TARIFF @ bought + 20 * cp.sum(charge + discharge), adjusted


def worst_weights(costs: Any) -> Any:
    weights = cp.Variable(len(WEIGHTS))
    divergence = cp.sum(cp.rel_entr(weights, WEIGHTS) + cp.rel_entr(WEIGHTS, weights))
    cp.Problem(cp.Maximize(costs / costs.max() @ weights), [cp.sum(weights) == 1, divergence <= RADIUS]).solve(
        cp.CLARABEL
    )
    return weights.value


def solve_with_cvxpy() -> None:
    """Print the optimum by cutting planes on the weights, and the CPU time to build and solve."""
    started, in_clarabel = time.process_time(), 0
    rows, planned, adjusted = dispatch()
    mean, costs, cuts = cp.Variable(), cp.Variable(len(WEIGHTS)), [WEIGHTS]
    # In thousands of CNY, which keeps these variables near the others.
    rows.append(costs >= adjusted / 1000)
    while len(cuts) <= MOST_ROUNDS:
        master = cp.Problem(cp.Minimize(planned / 1000 + mean), [*rows, np.array(cuts) @ costs <= mean])
        master.solve(cp.CLARABEL)
        in_clarabel += master.solver_stats.num_iters
        weights = worst_weights(adjusted.value)
        upper = planned.value + weights @ adjusted.value
        if upper - 1000 * master.value <= GAP * upper:
            seconds = time.process_time() - started
            result = {"objective": {"value": upper}, "rounds": len(cuts), "iterations": in_clarabel, "cpu": seconds}
            return print(json.dumps(result))
        cuts.append(weights)
    raise SystemExit("the cutting planes did not converge")


def solved(gridc: Path, model: Path) -> dict[str, Any]:
    result = measured([gridc, "run", model, "--json", "--threads=1"])
    if result["status"] != "optimal":
        raise SystemExit(f"{model} is {result['status']}")
    return result


def quickest(results: list[dict[str, Any]]) -> dict[str, Any]:
    return min(results, key=lambda result: result["cpu"])


def peer_rows(gridc: Path, model: Path, runs: int) -> Iterator[list[str]]:
    pairs = [(measured([sys.executable, __file__, "--peer"]), solved(gridc, model)) for _ in range(runs)]
    peer, ours = (quickest(list(side)) for side in zip(*pairs))
    if not math.isclose(peer["objective"]["value"], ours["objective"]["value"], rel_tol=AGREEMENT):
        raise SystemExit(f"the optima differ: {peer['objective']} and {ours['objective']}")
    for label, result in ((f"CVXPY {cp.__version__}, {peer['rounds']} rounds", peer), ("gridc", ours)):
        figures = f"{result['objective']['value']:,.2f}", str(result["iterations"]), f"{result['cpu']:.2f}"
        yield [label, *figures, f"{peer['cpu'] / result['cpu']:.1f}"]


def with_scenarios(model: Path, count: int) -> str:
    """The model with seeded scenarios of equal weight in place of its own."""
    weather = np.random.default_rng(SEED).uniform(0.5, 1, (count, 2)).round(3).tolist()
    text = re.sub(r"samples\(.*\)", f"samples({weather})", model.read_text())
    return text.replace('network "', f'network "{model.parent.resolve()}/')


def scaling_rows(gridc: Path, model: Path, counts: list[int], runs: int) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        larger = Path(folder) / "model.grid"
        for count in counts:
            larger.write_text(with_scenarios(model, count))
            result = quickest([solved(gridc, larger) for _ in range(runs)])
            cpu, megabytes = result["cpu"], result["megabytes"]
            costs = f"{cpu:.2f}", f"{cpu / count:.3f}", f"{megabytes:.0f}", f"{megabytes / count:.1f}"
            yield [str(count), str(result["iterations"]), *costs]


def example_rows(gridc: Path) -> Iterator[list[str]]:
    for label, flags in (("`ccg`", []), ("`extensive`", ["--set=extensive=true"])):
        result = measured([gridc, "run", EXAMPLE, "--json", "--threads=1", f"--time-limit={TIME_LIMIT}", *flags])
        costs = f"{result['objective']['value']:,.0f}", f"{result['bound']:,.0f}", f"{result['gap']:.2%}"
        yield [label, f"`{result['status']}`", *costs, f"{result['cpu']:.1f}", f"{result['megabytes']:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, help="the conformance suite's day33.grid; without it, only the example")
    parser.add_argument("--gridc", type=Path, help="time this binary, and not a new release build")
    parser.add_argument("--scenarios", type=int, nargs="*", default=[5, 10, 25, 50], help="for the scaling table")
    parser.add_argument("--runs", type=int, default=3, help="of which the quickest counts")
    parser.add_argument("--peer", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.peer:
        return solve_with_cvxpy()
    gridc, model, runs = options.gridc or build("bin", "gridc"), options.model, options.runs
    if model:
        headings = ["Solver", "Cost (CNY)", "Clarabel's iterations", "CPU (s)", "Times as fast"]
        print_table("The convex day", headings, peer_rows(gridc, model, runs))
        headings = ["Scenarios", "Iterations", "CPU (s)", "s a scenario", "Peak (MB)", "MB a scenario"]
        print_table("More scenarios", headings, scaling_rows(gridc, model, options.scenarios, runs))
    headings = ["Method", "Status", "Cost (CNY)", "Bound (CNY)", "Gap", "CPU (s)", "Peak (MB)"]
    print_table("The full example", headings, example_rows(gridc))


if __name__ == "__main__":
    main()
