"""`--solver gurobi` and `--solver scip`, against closed forms.

A solver whose Python package is absent is skipped. So are Gurobi's solves without a licence for its C interface, which
the one in gurobipy is not. GRIDC_REQUIRE_SOLVERS names the solvers that must not be skipped, as in `scip,gurobi`.
"""

import importlib.util
import json
import math
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import pytest
from command import GRIDC

NAMES = {"gurobi": "Gurobi", "scip": "SCIP"}
PACKAGES = {"gurobi": "gurobipy", "scip": "pyscipopt"}
HOMES = {"gurobi": "GUROBI_HOME", "scip": "SCIPOPTDIR"}
# gridc asks the `python3` on PATH for the packages.
ENVIRONMENT = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

DISPATCH = """
var hydro in [0, 60]
var gas >= 0
require demand: hydro + gas == 100
minimize 10 * hydro + 50 * gas
report gas
report price = dual(demand)
"""
SQUARES = """
var x
var y
require demand: x + y == 3
minimize x^2 + 2 * y^2
report x
"""
DISC = """
var x
var y
require line: 3 * x + 4 * y >= 10
minimize norm2(x, y)
report x
"""
# Each with its objective and its reports.
OPTIMA: dict[str, tuple[str, float, dict[str, float]]] = {
    "LP": (DISPATCH, 2600, {"gas": 40, "price": 50}),
    "MILP": (
        """
        var x: int >= 0
        var y: int >= 0
        require 6 * x + 4 * y <= 24
        require x + 2 * y <= 6
        maximize 5 * x + 4 * y + 7
        report x
        """,
        27,
        {"x": 4},
    ),
    "QP": (SQUARES, 6, {"x": 2}),
    "MIQP": (
        """
        var n: int in [0, 10]
        var x
        require x + n == 5
        minimize (n - 2.3)^2 + (x - 2)^2
        report n
        """,
        0.49,
        {"n": 3},
    ),
    "SOCP": (DISC, 2, {"x": 1.2}),
    "MISOCP": (
        """
        var n: int in [0, 10]
        var y
        require norm2(n, y) <= 2.5
        maximize n + y
        report y
        """,
        3.5,
        {"y": 1.5},
    ),
    "rotated cone": ("var x in [0.1, 10]\nminimize 9 / x + x\nreport x", 6, {"x": 3}),
    "exponential cone": ("var x\nminimize exp(x) - 2 * x\nreport x", 2 - 2 * math.log(2), {"x": math.log(2)}),
    "power cone": ("var x in [0, 10]\nminimize x^3 - 12 * x\nreport x", -16, {"x": 2}),
}


def command(folder: Path, model: str, solver: str, *options: str) -> list[str]:
    path = folder / "model.grid"
    path.write_text("".join(line.strip() + "\n" for line in model.splitlines()))
    return [GRIDC, "run", str(path), "--json", "--solver", solver, *options]


def run(folder: Path, model: str, solver: str, *options: str, **variables: str) -> tuple[int, Any]:
    """The exit status and the JSON, which must be all that is printed."""
    environment = {**ENVIRONMENT, **variables}
    done = subprocess.run(command(folder, model, solver, *options), capture_output=True, env=environment, timeout=120)
    assert done.stderr == b""
    return done.returncode, json.loads(done.stdout)


def error_of(outcome: tuple[int, Any]) -> Any:
    status, result = outcome
    assert (status, result["status"]) == (2, "error")
    return result["diagnostics"][-1]


def skip_unless_required(solver: str, reason: str) -> None:
    assert solver not in os.environ.get("GRIDC_REQUIRE_SOLVERS", "").split(","), reason
    pytest.skip(reason)


def require_package(solver: str) -> None:
    if importlib.util.find_spec(PACKAGES[solver]) is None:
        skip_unless_required(solver, f"{PACKAGES[solver]} is not installed")


@pytest.fixture(scope="module", params=NAMES)
def solver(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> str:
    name: str = request.param
    require_package(name)
    for diagnostic in run(tmp_path_factory.mktemp(name), DISPATCH, name)[1]["diagnostics"]:
        if "has no licence" in diagnostic["message"]:
            skip_unless_required(name, diagnostic["message"].splitlines()[0])
    return name


@pytest.mark.parametrize("kind", OPTIMA)
def test_an_optimum(tmp_path: Path, solver: str, kind: str) -> None:
    model, objective, reports = OPTIMA[kind]
    status, result = run(tmp_path, model, solver)
    assert (status, result["status"], result["method"]) == (0, "optimal", NAMES[solver])
    assert result["objective"]["value"] == pytest.approx(objective, rel=1e-6)
    assert {name: result["reports"][name]["value"] for name in reports} == pytest.approx(reports, rel=1e-3)


@pytest.mark.parametrize(("model", "row", "dual"), [(SQUARES, "demand", 4), (DISC, "line", 0.2)], ids=["QP", "SOCP"])
def test_a_dual_of_a_curved_problem(tmp_path: Path, solver: str, model: str, row: str, dual: float) -> None:
    _, result = run(tmp_path, f"{model}report price = dual({row})", solver)
    assert result["reports"]["price"]["value"] == pytest.approx(dual, rel=1e-6)


@pytest.mark.parametrize("kind", ["", ": int"], ids=["real", "integer"])
@pytest.mark.parametrize(
    ("rest", "verdict"),
    [
        ("require x + y <= 1\nrequire x + 2 * y >= 5\nminimize x", "infeasible"),
        ("require norm2(x, y) <= 1\nrequire x + y >= 2\nminimize x", "infeasible"),
        ("require x - y <= 1\nmaximize x + y", "unbounded"),
    ],
    ids=["infeasible", "infeasible cone", "unbounded"],
)
def test_no_optimum(tmp_path: Path, solver: str, kind: str, rest: str, verdict: str) -> None:
    status, result = run(tmp_path, f"var x{kind} >= 0\nvar y >= 0\n{rest}", solver)
    assert (status, result["status"]) == (1, verdict)


def test_a_two_stage_robust_model(tmp_path: Path, solver: str) -> None:
    # The worst demand is 14: four blocks of 3 cost 20, and the other 2 cost 4.
    model = """
        uncertain d[1..2] in [4, 8] where { sum(d) <= 14 }
        var blocks: int in [0, 10]
        var bought >= 0 after d
        require 3 * blocks + bought >= sum(d)
        minimize 5 * blocks + worst(2 * bought)
        solve with ccg
    """
    _, result = run(tmp_path, model, solver)
    assert (result["status"], result["method"]) == ("optimal", "ccg")
    assert result["objective"]["value"] == pytest.approx(24)


def market_split() -> str:
    """Any choice is a plan, and proving the best takes hours."""
    generator = random.Random(1)
    rows = [[generator.randrange(100) for _ in range(50)] for _ in range(6)]
    misses = [" + ".join(f"{a} * x[{j}]" for j, a in enumerate(row, 1)) + f" - {sum(row) // 2}" for row in rows]
    return "var x[1..50]: bool\nminimize " + " + ".join(f"abs({miss})" for miss in misses)


def test_the_time_limit_gives_the_incumbent(tmp_path: Path, solver: str) -> None:
    status, result = run(tmp_path, market_split(), solver, "--time-limit", "2")
    assert (status, result["status"], result["method"]) == (0, "feasible", NAMES[solver])
    assert result["bound"] < result["objective"]["value"]


def test_an_interrupt_gives_the_incumbent(tmp_path: Path, solver: str) -> None:
    with subprocess.Popen(command(tmp_path, market_split(), solver), stdout=subprocess.PIPE, env=ENVIRONMENT) as child:
        try:
            time.sleep(3)
            child.send_signal(signal.SIGINT)
            result = json.loads(child.communicate(timeout=20)[0])
        finally:
            child.kill()
    assert (result["status"], result["method"]) == ("feasible", NAMES[solver])


def test_the_version_names_it(solver: str) -> None:
    assert f"{NAMES[solver]} 1" in subprocess.check_output([GRIDC, "--version"], env=ENVIRONMENT, text=True)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("content", [None, "no library"])
def test_a_named_file_is_all_that_is_tried(tmp_path: Path, name: str, content: str | None) -> None:
    library = tmp_path / "library.so"
    if content:
        library.write_text(content)
    variable = f"GRIDC_{name.upper()}"
    error = error_of(run(tmp_path, DISPATCH, name, **{variable: str(library)}))
    assert f"cannot load {NAMES[name]} from {variable}={library}" in error["message"]


@pytest.mark.parametrize("name", NAMES)
def test_a_missing_library_lists_the_places(tmp_path: Path, name: str) -> None:
    variable = f"GRIDC_{name.upper()}"
    outcome = run(tmp_path, DISPATCH, name, **{variable: "", HOMES[name]: str(tmp_path), "PATH": str(tmp_path)})
    if outcome[0] == 0 or "has no licence" in error_of(outcome)["message"]:
        pytest.skip(f"{NAMES[name]} is installed outside Python")
    error = error_of(outcome)
    for place in [variable, f"{HOMES[name]}={tmp_path}", "the loader's path", f"the Python package {PACKAGES[name]}"]:
        assert place in error["message"]
    assert f"pip install {PACKAGES[name]}" in error["help"]


def test_a_missing_licence_names_the_library_and_the_file(tmp_path: Path) -> None:
    require_package("gurobi")
    licence = tmp_path / "gurobi.lic"
    error = error_of(run(tmp_path, DISPATCH, "gurobi", GRB_LICENSE_FILE=str(licence)))
    assert "has no licence" in error["message"]
    assert "library: " in error["message"]
    assert f"GRB_LICENSE_FILE={licence}" in error["message"]
