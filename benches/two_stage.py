"""Time gridc's C&CG beside scripts that do it by hand on HiGHS. docs/benchmarks.md has the method."""

from collections.abc import Iterator
from pathlib import Path

from measure import measured, peer_parser, print_table

# The model, the peer's script and its arguments, and the gap of both.
STUDIES = [
    ("microgrid", "microgrid.py", [], 1e-6),
    ("robust_commitment14", "robust_commitment.py", ["14"], 1e-3),
    ("robust_commitment24", "robust_commitment.py", ["24"], 5e-3),
]


def rows(gridc: Path, models: Path, python: Path, peers: Path) -> Iterator[list[str]]:
    for name, script, arguments, gap in STUDIES:
        peer = measured([python, peers / script, *arguments])
        ours = measured([gridc, "run", models / f"{name}.grid", "--json", "--threads=1", "--solver=highs"])
        cost = ours["objective"]["value"]
        # Each side's plan costs at least the other's bound.
        if ours["status"] != "optimal" or min(cost, peer["objective"]) < max(ours["bound"], peer["bound"]) * (1 - 1e-6):
            raise SystemExit(f"{name}: gridc is {ours['status']} in [{ours['bound']}, {cost}], and the peer has {peer}")
        times = f"{peer['cpu']:.2f}", f"{ours['cpu']:.2f}", f"{peer['cpu'] / ours['cpu']:.1f}"
        yield [f"`{name}`", f"{gap:g}", f"{peer['objective']:,.0f}", f"{cost:,.0f}", *times]


def main() -> None:
    parser = peer_parser(__doc__, "microgrid.py and robust_commitment.py")
    parser.add_argument("--models", type=Path, required=True, metavar="DIR", help="the conformance suite `staged`")
    options = parser.parse_args()
    headings = ["Model", "Gap", "Peer's cost", "gridc's cost", "Peer (s)", "gridc (s)", "Times as fast"]
    gridc = options.gridc or Path("gridc")
    print_table("Two robust stages", headings, rows(gridc, options.models, options.python, options.peers))


if __name__ == "__main__":
    main()
