"""Time the sample-robust 39-bus plan beside Ipopt in branch and bound, and the provincial model beside its paper."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

from measure import ROOT, build, json_lines, peer_parser, print_table, process_cost

RUNS = 5
PAPER_SECONDS = 2336


def beside_peer(gridc: Path, model: Path, python: Path, peers: Path) -> None:
    command: list[str | Path] = [gridc, "run", model, "--json", "--threads", "1"]
    cost, objective = process_cost(command, RUNS), json_lines(command)[0]["objective"]["value"]
    peer = json_lines([python, peers / "sample_robust.py"])[0]
    seconds = cost.milliseconds / 1e3
    print_table(
        "39 buses and 100 samples, on one thread",
        ["gridc (MW)", "Peer (MW)", "gridc, whole process (s)", "CasADi and Ipopt (s)", "Times as fast"],
        [
            [
                *(f"{loss:.4f}" for loss in (objective, peer["objective"])),
                *(f"{figure:.3g}" for figure in (seconds, peer["seconds"], peer["seconds"] / seconds)),
            ]
        ],
    )


def province(gridc: Path, case: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "examples/sample-robust-reactive-power", folder, dirs_exist_ok=True)
        shutil.copy(case, Path(folder, "case1354pegase.m"))
        model = Path(folder, "province.grid")
        command: list[str | Path] = ["time", "--format=%M", gridc, "run", model, "--json", "--threads", "2"]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
    result = json.loads(done.stdout)
    seconds, megabytes = result["seconds"]["total"], int(done.stderr.splitlines()[-1]) * 1024 / 1e6
    figures = (100 * result["gap"], seconds, megabytes, PAPER_SECONDS / seconds)
    print_table(
        "1,354 buses and 500 samples, on two threads",
        ["Status", "Loss (MW)", "Gap (%)", "Time (s)", "Peak (MB)", "Times as fast as the paper"],
        [[result["status"], f"{result['objective']['value']:.2f}", *(f"{figure:.3g}" for figure in figures)]],
    )


def main() -> None:
    parser = peer_parser(__doc__, "sample_robust.py")
    parser.add_argument("--model", type=Path, help="sample_robust39.grid, which the peer restates")
    parser.add_argument("--case", type=Path, help="case1354pegase.m")
    options = parser.parse_args()
    gridc = options.gridc or build("bin", "gridc")
    if options.model:
        beside_peer(gridc, options.model, options.python, options.peers)
    if options.case:
        province(gridc, options.case)


if __name__ == "__main__":
    main()
