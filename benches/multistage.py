"""Time SDDP beside a script on HiGHS, and Benders beside the extensive form. docs/benchmarks.md has the method."""

import argparse
import math
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from measure import Command, build, json_lines, peer_parser, print_table, process_cost, run

RUNS = 3
GAPS = (0.005,)
SAMPLES = (1000, 3000, 10000)
AGREEMENT = 1e-5


def variant(model: Path, folder: Path, method: str) -> Path:
    """A copy of a model that names its method."""
    copy = folder / model.name
    copy.write_text(f"{model.read_text(encoding='utf-8')}\nsolve with {method}\n", encoding="utf-8")
    return copy


def hydro(options: argparse.Namespace, gridc: Path, folder: Path) -> Iterator[list[str]]:
    for gap in GAPS:
        model = variant(options.conformance / "models/staged/hydro12.grid", folder, f"sddp(gap: {gap})")
        command: Command = [gridc, "run", model, "--threads=1"]
        peers = [json_lines([options.python, options.peers / "hydro.py", "12", str(gap)])[0] for _ in range(RUNS)]
        ours, cost = json_lines([*command, "--json"])[0], process_cost(command, RUNS)
        if ours["gap"] > gap or not math.isclose(ours["bound"], peers[0]["bound"], rel_tol=gap):
            raise SystemExit(f"gridc has the bound {ours['bound']} at gap {ours['gap']}, and the peer has {peers[0]}")
        peer_ms = median(peer["seconds"] for peer in peers) * 1e3
        figures = (cost.milliseconds, cost.megabytes, peer_ms, peer_ms / cost.milliseconds)
        yield [f"{gap:.1%}", str(ours["optimality_cuts"]), *(f"{figure:,.1f}" for figure in figures)]


def years(source: Path, count: int) -> str:
    """The file's own years, and beyond those, seeded years whose factors each come from one of them."""
    header, *lines = source.read_text(encoding="utf-8").splitlines()
    columns, rng = list(zip(*(line.split(",") for line in lines), strict=True)), random.Random(0)
    more = [",".join(rng.choice(column) for column in columns) for _ in range(count - len(lines))]
    return "\n".join([header, *lines, *more]) + "\n"


def expansion(options: argparse.Namespace, gridc: Path, folder: Path) -> Iterator[list[str]]:
    """The extensive form is solved only for the first count."""
    model = options.conformance / "models/staged/expansion1000.grid"
    for count in SAMPLES:
        (folder / "years1000.csv").write_text(years(model.with_name("years1000.csv"), count), encoding="utf-8")
        command: Command = [gridc, "run", variant(model, folder, "benders"), "--threads=1"]
        ours, cost = json_lines([*command, "--json"])[0], process_cost(command, RUNS)
        if ours["status"] != "optimal":
            raise SystemExit(f"{count} samples: gridc is {ours['status']}")
        figures = [cost.milliseconds, cost.megabytes, cost.milliseconds / count * 1e3]
        if count == SAMPLES[0]:
            file = folder / "extensive.mps"
            file.write_text(run([gridc, "emit", variant(model, folder, "extensive"), "--as=mps"]).stdout)
            peer = json_lines([options.python, "-c", HIGHS, file])[0]
            if not math.isclose(ours["objective"]["value"], peer["objective"], rel_tol=AGREEMENT):
                raise SystemExit(f"gridc has {ours['objective']}, and HiGHS has {peer}")
            figures += [peer["seconds"] * 1e3, peer["seconds"] * 1e3 / cost.milliseconds]
        cells = [f"{figure:,.1f}" for figure in figures]
        yield [f"{count:,}", str(ours["iterations"]), *cells, *[""] * (5 - len(cells))]


HIGHS = """
import highspy, json, sys, time
highs = highspy.Highs()
highs.setOptionValue("output_flag", False)
highs.setOptionValue("threads", 1)
highs.readModel(sys.argv[1])
start = time.perf_counter()
highs.run()
print(json.dumps({"objective": highs.getObjectiveValue(), "seconds": time.perf_counter() - start}))
"""


def main() -> None:
    parser = peer_parser(__doc__, "hydro.py")
    parser.add_argument("--conformance", type=Path, required=True, metavar="DIR", help="holds `models`")
    options = parser.parse_args()
    gridc = options.gridc or build("bin", "gridc")
    ours = ["gridc, whole (ms)", "Peak (MB)"]
    with tempfile.TemporaryDirectory() as name:
        headings = ["Gap", "Cuts", *ours, "Peer, solve (ms)", "Times as fast"]
        print_table("SDDP", headings, hydro(options, gridc, Path(name)))
        headings = ["Samples", "Iterations", *ours, "For a sample (µs)", "HiGHS, solve (ms)", "Times as fast"]
        print_table("Benders decomposition", headings, expansion(options, gridc, Path(name)))


if __name__ == "__main__":
    main()
