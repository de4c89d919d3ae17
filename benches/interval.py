"""Time all the bounds of the 118-bus interval power flow beside one Ipopt solve for each, on one thread."""

from pathlib import Path

from measure import build, json_lines, peer_parser, print_table, process_cost

RUNS = 7


def main() -> None:
    parser = peer_parser(__doc__, "interval.py")
    parser.add_argument("--model", type=Path, required=True, help="interval118.grid, which the peer restates")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="let the peer solve each Nth, and scale up")
    options = parser.parse_args()
    gridc = options.gridc or build("bin", "gridc")
    cost = process_cost([gridc, "run", options.model, "--json", "--threads", "1"], RUNS)
    peer = json_lines([options.python, options.peers / "interval.py", str(options.every)])[0]
    seconds = cost.milliseconds / 1e3
    figures = (seconds, cost.megabytes, peer["seconds"], peer["seconds"] / seconds)
    print_table(
        "Interval power flow",
        ["Bounds", "gridc, whole process (s)", "Peak (MB)", "CasADi and Ipopt, solves only (s)", "Times as fast"],
        [[str(peer["bounds"]), *(f"{figure:.3g}" for figure in figures)]],
    )


if __name__ == "__main__":
    main()
