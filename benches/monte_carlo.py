"""Time gridc's Monte Carlo power flow beside lightsim2grid's fastest mode. docs/benchmarks.md has the method."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measure import build, json_lines, peer_parser, print_table, run_peer

# For each size: its file, and the samples for gridc and for the peer. Each takes a few seconds.
CASES = {
    118: ("case118.m", 400_000, 5_000),
    1354: ("case1354pegase.m", 20_000, 500),
    9241: ("case9241pegase.m", 3_000, 100),
}
RUNS = 3


def varied_loads(case: Path, samples: int, folder: Path) -> Path:
    """Write a model in which each load has its own factor, within 5% of 1."""
    model = folder / f"{case.stem}.grid"
    model.write_text(
        f'use std.ac\nnetwork "{case.resolve()}"\n'
        "uncertain factor[load] ~ uniform(0.95, 1.05)\n"
        "for l in load { l.p *= factor[l]; l.q *= factor[l] }\n"
        "report mean[b in bus] = expect(b.vm)\n"
        "report sd[b in bus] = std(b.vm)\n"
        f"solve with monte_carlo(samples: {samples})\n"
    )
    return model


def rate(gridc: Path, model: Path, threads: int) -> tuple[float, float]:
    """The best samples a second, with the JIT and the nominal solve in the time, and the mean voltage."""
    results = [json_lines([gridc, "run", model, "--json", "--threads", str(threads)])[0] for _ in range(RUNS)]
    samples, means = results[0]["samples"], results[0]["reports"]["mean"]["value"].values()
    if samples["failed"]:
        raise SystemExit(f"{model.stem}: {samples['failed']} samples did not converge")
    return samples["solved"] / min(result["seconds"]["solve"] for result in results), sum(means) / len(means)


def rows(options: argparse.Namespace, gridc: Path, folder: Path) -> Iterator[list[str]]:
    for buses, (name, samples, peer_samples) in CASES.items():
        case = options.cases / name
        arguments = [case, "--batch", str(peer_samples)]
        modes = run_peer(options.python, options.peers / "power_flow.py", arguments, "lightsim2grid")["batch"]
        peer = max((mode for mode in modes.values() if "per_s" in mode), key=lambda mode: mode["per_s"])
        model = varied_loads(case, samples, folder)
        (one, voltage), (two, _) = rate(gridc, model, 1), rate(gridc, model, 2)
        rates = [f"{one:,.0f}", f"{peer['per_s']:,.0f}", f"{one / peer['per_s']:.1f}", f"{two / one:.2f}"]
        yield [f"{buses:,}", *rates, f"{abs(voltage - peer['mean_vm']):.0e}"]


def main() -> None:
    parser = peer_parser(__doc__, "power_flow.py")
    parser.add_argument("--cases", type=Path, required=True, metavar="DIR", help="holds MATPOWER's case files")
    options = parser.parse_args()
    gridc = options.gridc or build("bin", "gridc")
    headings = ["Buses", "gridc", "lightsim2grid", "Times as fast", "Gain from two threads", "Mean voltages differ by"]
    with tempfile.TemporaryDirectory() as folder:
        print_table("Monte Carlo samples a second", headings, rows(options, gridc, Path(folder)))


if __name__ == "__main__":
    main()
