"""Time gridc's robust optimisation beside RSOME's, and its C&CG. docs/benchmarks.md has the method."""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rsome
from measure import ONE_THREAD, Command, build, print_table
from rsome import dro, ro

SEED = 1
STOCKS, FACTORIES, PERIODS, ASSETS, SAMPLES = 150, 3, 24, 10, 30
AGREEMENT = 1e-5
# A run is repeated until the runs have taken this many seconds in all.
RUNS, ENOUGH = 5, 10.0
# How long after its own time limit gridc may take to give its bounds, in seconds.
GRACE = 10.0

BUDGET = """param n = {stocks}
set stocks = 1..n
param usual[i in stocks] = 1.15 + 0.05 * i / n
param swing[i in stocks] = 0.05 / (3 * n) * sqrt(2 * i * n * (n + 1))
uncertain payoff[i in stocks] in [usual[i] - swing[i], usual[i] + swing[i]] within budget(5)
var held[stocks] >= 0
require sum(held) == 1
maximize worst(sum(payoff[i] * held[i] for i in stocks))
"""
INVENTORY = """param scale = {scale}
set plants = 1..{factories}
set weeks = 1..{periods}
param cycle[t in weeks] = 1 + sin(pi * (t - 1) / 12) / 2
param price[i in plants, t in weeks] = cycle[t] * (1 + (i - 1) / (count(plants) - 1))
uncertain orders[t in weeks] in [800 * scale * cycle[t], 1200 * scale * cycle[t]]
var output[i in plants, t in weeks] in [0, 567] after orders[1..t-1]
require [i in plants]: sum(output[i, t] for t in weeks) <= 13600
let surplus[t in weeks] = sum(output[i, t] for i in plants) - orders[t]
require [t in weeks]: 0 <= sum(surplus[k] for k in 1..t) <= 1500 * scale
minimize worst(sum(price[i, t] * output[i, t] for i in plants, t in weeks))
solve with affine
"""
WASSERSTEIN = """set assets = 1..{assets}
uncertain payoff[assets] in [-1, inf] ~ samples({returns}) within wasserstein(0.01, norm: 1)
var held[assets] >= 0
require sum(held) == 1
let loss = -sum(payoff[i] * held[i] for i in assets)
minimize expect(loss) + 10 * cvar(loss, 80%)
"""
LOCATION = """set sites = 1..{size}
set towns = 1..{size}
param fee[sites] = {fee}
param rent[sites] = {rent}
param room[sites] = {room}
param freight[sites, towns] = {freight}
param base[towns] = {base}
param extra[towns] = {extra}
uncertain rise[towns] in [-1, 1] within budget({budget})
var used[sites]: bool
var stock[sites] >= 0
require [i in sites]: stock[i] <= room[i] * used[i]
var sent[sites, towns] >= 0 after rise
require [i in sites]: sum(sent[i, j] for j in towns) <= stock[i]
require [j in towns]: sum(sent[i, j] for i in sites) >= base[j] + extra[j] * rise[j]
let outlay = sum(fee[i] * used[i] + rent[i] * stock[i] for i in sites)
minimize outlay + worst(sum(freight[i, j] * sent[i, j] for i in sites, j in towns))
solve with ccg(gap: 1e-4)
"""


def returns(scale: int) -> Any:
    """Mohajerin Esfahani and Kuhn's market: a common factor, and a risk of its own that grows with an asset's mean."""
    rng, rank, count = np.random.default_rng(SEED), np.arange(1, ASSETS + 1), SAMPLES * scale
    drawn = rng.normal(0, 0.02, (count, 1)) + rng.normal(0.03 * rank, 0.025 * rank, (count, ASSETS))
    return np.maximum(drawn, -1).round(6)


def grid_model(name: str, scale: int) -> str:
    return {
        "budget": BUDGET.format(stocks=STOCKS * scale),
        "inventory": INVENTORY.format(scale=scale, factories=FACTORIES * scale, periods=PERIODS),
        "wasserstein": WASSERSTEIN.format(assets=ASSETS, returns=returns(scale).tolist()),
    }[name]


def location_model(size: int, budget: int) -> str:
    """The sites together have room for the largest demand, whatever is drawn."""
    rng = np.random.default_rng(SEED)
    ranges = {"fee": (100, 1000), "rent": (10, 100), "room": (650, 900), "base": (10, 500), "extra": (5, 150)}
    data = {name: rng.integers(low, high, size).tolist() for name, (low, high) in ranges.items()}
    data["extra"] = np.minimum(data["extra"], data["base"]).tolist()
    return LOCATION.format(size=size, budget=budget, freight=rng.integers(1, 1000, (size, size)).tolist(), **data)


def rsome_budget(scale: int) -> Any:
    n, model = STOCKS * scale, ro.Model()
    rank, held, u = np.arange(1, n + 1), model.dvar(n), model.rvar(n)
    usual, swing = 1.15 + 0.05 * rank / n, 0.05 / (3 * n) * np.sqrt(2 * rank * n * (n + 1))
    model.maxmin((usual + swing * u) @ held, rsome.norm(u, np.inf) <= 1, rsome.norm(u, 1) <= 5)
    model.st(held.sum() == 1, held >= 0)
    return model


def rsome_inventory(scale: int) -> Any:
    plants, model = FACTORIES * scale, ro.Model()
    cycle = 1 + np.sin(np.pi * np.arange(PERIODS) / 12) / 2
    orders, output = model.rvar(PERIODS), model.ldr((plants, PERIODS))
    for t in range(1, PERIODS):
        output[:, t].adapt(orders[:t])
    cost = (np.outer(np.linspace(1, 2, plants), cycle) * output).sum()
    model.minmax(cost, orders >= 800 * scale * cycle, orders <= 1200 * scale * cycle)
    surplus = np.tri(PERIODS) @ (output.sum(axis=0) - orders)
    model.st(output >= 0, output <= 567, output.sum(axis=1) <= 13600, surplus >= 0, surplus <= 1500 * scale)
    return model


def rsome_wasserstein(scale: int) -> Any:
    samples = returns(scale)
    model = dro.Model(len(samples))
    payoff, distance, ball = model.rvar(ASSETS), model.rvar(), model.ambiguity()
    for at, sample in enumerate(samples):
        ball[at].suppset(rsome.norm(payoff - sample, 1) <= distance, payoff >= -1)
    ball.exptset(rsome.E(distance) <= 0.01)
    ball.probset(model.p == 1 / len(samples))
    held, threshold = model.dvar(ASSETS), model.dvar()
    loss = -(payoff @ held)
    # The two pieces of loss + 10 (threshold + max(loss - threshold, 0) / 0.2).
    model.minsup(rsome.E(rsome.maxof(loss + 10 * threshold, 51 * loss - 40 * threshold)), ball)
    model.st(held.sum() == 1, held >= 0)
    return model


PEERS = {"budget": rsome_budget, "inventory": rsome_inventory, "wasserstein": rsome_wasserstein}


def solve_with_rsome(name: str, scale: int) -> None:
    """Print the optimum and the time to build and solve. RSOME's default solver is SciPy's HiGHS."""
    started = time.perf_counter()
    model = PEERS[name](scale)
    model.solve(display=False)
    print(json.dumps({"objective": {"value": model.get()}, "build_and_solve": time.perf_counter() - started}))


def timed(command: Command, limit: float) -> dict[str, Any] | None:
    """The JSON that a command prints, with its wall time, or nothing if it passes the limit."""
    started = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | ONE_THREAD, timeout=limit)
    except subprocess.TimeoutExpired:
        return None
    seconds = time.perf_counter() - started
    if done.returncode not in (0, 1) or not done.stdout.startswith("{"):
        raise SystemExit(f"`{' '.join(map(str, command))}` failed:\n{done.stderr or done.stdout}")
    return {"whole_process": seconds, **json.loads(done.stdout)}


def quickest(command: Command, clock: str, limit: float) -> dict[str, Any] | None:
    """The best of a few runs, by one of their times."""
    results: list[dict[str, Any]] = []
    while len(results) < RUNS and sum(one[clock] for one in results) < ENOUGH and (result := timed(command, limit)):
        results.append(result)
    return min(results, key=lambda one: one[clock], default=None)


def check_agreement(name: str, results: list[dict[str, Any]], tolerance: float) -> None:
    optima = [result.get("objective", {}).get("value", math.nan) for result in results]
    if not all(math.isclose(optimum, optima[0], rel_tol=tolerance) for optimum in optima):
        raise SystemExit(f"{name}: an optimum is missing, or they differ: {optima}")


def peer_rows(options: argparse.Namespace, binaries: dict[str, Path], model: Path) -> Iterator[list[str]]:
    limit = options.time_limit
    for name, scale in ((name, scale) for name in PEERS for scale in options.scales):
        model.write_text(grid_model(name, scale))
        peer = quickest([sys.executable, __file__, "--peer", name, str(scale)], "build_and_solve", limit)
        row = [name, f"{scale}×", f"{peer['build_and_solve']:.3f}" if peer else f"> {limit:g}"]
        for gridc in binaries.values():
            ours = quickest([gridc, "run", model, "--json", "--threads", "1"], "whole_process", limit)
            check_agreement(f"{name} at {scale}×", [result for result in (ours, peer) if result], AGREEMENT)
            row.append(f"{ours['whole_process']:.3f}" if ours else f"> {limit:g}")
            row.append(f"{peer['build_and_solve'] / ours['whole_process']:.1f}" if ours and peer else "unchecked")
        yield row


def location_rows(options: argparse.Namespace, binaries: dict[str, Path], model: Path) -> Iterator[list[str]]:
    for budget in options.budgets:
        model.write_text(location_model(options.sites, budget))
        proven = []
        for label, gridc in binaries.items():
            command: Command = [gridc, "run", model, "--json", "--threads=1", f"--time-limit={options.time_limit}"]
            result = quickest(command, "whole_process", options.time_limit + GRACE)
            if result is None:
                yield [str(budget), label, "no answer", "", "", f"> {options.time_limit:g}"]
                continue
            proven += [result] if result["status"] == "optimal" else []
            cost = f"{result['objective']['value']:,.0f}" if "objective" in result else ""
            rounds = str(result.get("iterations", ""))
            yield [str(budget), label, f"`{result['status']}`", cost, rounds, f"{result['whole_process']:.2f}"]
        check_agreement(f"location with a budget of {budget}", proven, 2e-4)  # Each is within its gap of 1e-4.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gridc", type=Path, help="time this binary, and not a new release build")
    parser.add_argument("--gridc-highs", type=Path, help="also time this binary, built with `--features highs`")
    parser.add_argument("--scales", type=int, nargs="*", default=[1, 10], help="multiples of each model's size")
    parser.add_argument("--sites", type=int, default=15, help="of the location problem, which has as many towns")
    parser.add_argument("--budgets", type=int, nargs="*", default=[2, 5], help="of the location problem")
    parser.add_argument("--time-limit", type=float, default=120, metavar="SECONDS", help="for each run")
    parser.add_argument("--peer", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.peer:
        return solve_with_rsome(options.peer[0], int(options.peer[1]))
    binaries = {"gridc": options.gridc or build("bin", "gridc")}
    if options.gridc_highs:
        binaries["gridc with HiGHS"] = options.gridc_highs
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "model.grid"
        ours = [heading for label in binaries for heading in (f"{label}, whole process (s)", "Times as fast")]
        headings = ["Model", "Size", "RSOME, build and solve (s)", *ours]
        print_table("Robust optimisation", headings, peer_rows(options, binaries, model))
        title = f"C&CG: {options.sites} sites and {options.sites} towns"
        headings = ["Budget", "Build", "Status", "Cost", "Iterations", "Whole process (s)"]
        print_table(title, headings, location_rows(options, binaries, model))


if __name__ == "__main__":
    main()
