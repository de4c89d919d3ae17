"""The hybrid and the plain swarm on the 30-bus day, beside branch and bound. docs/benchmarks.md has the method."""

import argparse
import json
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage
from statistics import median

from measure import ROOT, build, print_table

MODEL = ROOT / "examples/dynamic-reactive-cost/day.grid"
# Particles and iterations: the paper's, and gridc's defaults.
SIZES = [(20, 50), (48, 500)]


@dataclass(frozen=True)
class Run:
    """The objective, if a feasible point was found, and the processor time of the whole process."""

    objective: float | None
    seconds: float


def spent() -> float:
    """The processor time of all the children so far."""
    usage = getrusage(RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def solve(gridc: Path, **settings: str | int) -> Run:
    """Solve the day on one thread. To find no feasible point is a result, and any other failure ends the benchmark."""
    flags = [f"--set={name}={value}" for name, value in settings.items()]
    before = spent()
    done = subprocess.run([gridc, "run", MODEL, "--json", "--threads=1", *flags], capture_output=True, check=False)
    if done.returncode not in (0, 1):
        raise SystemExit(f"gridc failed with {settings}:\n{(done.stderr or done.stdout).decode()}")
    return Run(json.loads(done.stdout)["objective"]["value"] if done.returncode == 0 else None, spent() - before)


def row(title: str, runs: Sequence[Run]) -> list[str]:
    """The objectives are those of the feasible runs, and the time is that of all."""
    found = [run.objective for run in runs if run.objective is not None]
    figures = [f"{pick(found):.4f}" if found else "" for pick in (min, median, max)]
    return [title, f"{len(found)} of {len(runs)}", *figures, f"{median(run.seconds for run in runs):.2f}"]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gridc", type=Path, help="time this binary, and not a new release build")
    parser.add_argument("--seeds", type=int, default=30, help="run each swarm with the seeds from 1 to this")
    options = parser.parse_args()
    gridc = options.gridc or build("bin", "gridc")
    rows = [row("Branch and bound", [solve(gridc, method="branch_and_bound")])]
    for particles, iterations in SIZES:
        for kind in ("hybrid", "plain"):
            runs = [
                solve(gridc, method=f"{kind}_swarm", particles=particles, iterations=iterations, seed=seed)
                for seed in range(1, options.seeds + 1)
            ]
            rows.append(row(f"{kind.title()}, {particles} particles, {iterations} iterations", runs))
    print_table("The 30-bus day", ["Method", "Feasible", "Best", "Median", "Worst", "Median time (s)"], rows)


if __name__ == "__main__":
    main()
