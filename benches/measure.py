"""What the benchmarks share: building, timing a process, running a peer, and printing a table."""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "NUMBA", "RAYON")}

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Cost:
    """The median wall time of a whole process, and its peak resident memory."""

    milliseconds: float
    megabytes: float


def run(command: Command) -> subprocess.CompletedProcess[str]:
    """Run a command on one thread. A failure ends the benchmark, so that none is ever timed."""
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | ONE_THREAD, check=False)
    if done.returncode != 0:
        raise SystemExit(f"`{' '.join(map(str, command))}` failed:\n{done.stderr or done.stdout}")
    return done


def json_lines(command: Command) -> list[dict[str, Any]]:
    """The objects that a command prints, one to a line."""
    return [json.loads(line) for line in run(command).stdout.splitlines() if line.startswith("{")]


def build(kind: str, name: str) -> Path:
    """Make a release build of a `bin` or a `bench`, and give its executable."""
    manifest = ROOT / "Cargo.toml"
    messages = json_lines(
        ["cargo", "build", "--release", "--manifest-path", manifest, f"--{kind}", name, "--message-format=json"]
    )
    return next(Path(one["executable"]) for one in messages if one.get("executable") and one["target"]["name"] == name)


def process_cost(command: Command, runs: int) -> Cost:
    """Run once for the memory, which also fills the file cache, and then `runs` times for the time."""
    # A child's peak includes what it inherits, so the parent must be small: GNU time, and not Python.
    kibibytes = int(run(["time", "--format=%M", *command]).stderr.splitlines()[-1])
    seconds = []
    for _ in range(runs):
        started = time.perf_counter()
        run(command)
        seconds.append(time.perf_counter() - started)
    return Cost(median(seconds) * 1e3, kibibytes * 1024 / 1e6)


def measured(command: Command) -> dict[str, Any]:
    """The JSON that a command prints, with its peak memory and, unless it gives its own, its CPU time."""
    done = run(["time", "--format=%U %S %M", *command])
    user, system, kibibytes = map(float, done.stderr.splitlines()[-1].split())
    return {"cpu": user + system, "megabytes": kibibytes * 1024 / 1e6, **json.loads(done.stdout)}


def peer_parser(description: str | None, script: str) -> argparse.ArgumentParser:
    """The options of every benchmark that stands beside a peer's script."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--peers", type=Path, required=True, metavar="DIR", help=f"holds the peer's {script}")
    parser.add_argument("--python", type=Path, default=sys.executable, help="a Python that has the peer")
    parser.add_argument("--gridc", type=Path, help="time this binary, and not a new release build")
    return parser


def run_peer(python: Path, script: Path, arguments: Command, peer: str) -> dict[str, Any]:
    """Run a script that prints a line for each peer, and give the line of one. Later peers are not waited for."""
    command = [python, script, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | ONE_THREAD) as process:
        lines = (json.loads(line) for line in process.stdout or () if line.startswith("{"))
        line: dict[str, Any] | None = next((one for one in lines if one.get("peer") == peer), None)
        process.kill()
    if line is None or "error" in line:
        raise SystemExit(f"{script} gave no result for {peer}: {line}")
    return line


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table of figures, a row at a time."""
    print(f"\n### {title}\n\n| {' | '.join(headings)} |\n|{'---:|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
