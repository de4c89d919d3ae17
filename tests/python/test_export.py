"""Other solvers read what `gridc emit` writes, and reach the optimum that `gridc run` prints."""

import json
import subprocess
from pathlib import Path

import casadi
import cbf
import highspy
import pytest
from command import GRIDC, HERE

QUADRATIC = ["dispatch", "units", "quadratic", "dc_opf"]


def gridc(command: str, model: str, *flags: str) -> str:
    arguments = [GRIDC, command, str(HERE / "models" / f"{model}.grid"), *flags]
    return subprocess.run(arguments, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def optimum(model: str) -> object:
    return pytest.approx(json.loads(gridc("run", model, "--json"))["objective"]["value"], rel=1e-6)


def emitted(model: str, form: str, folder: Path) -> Path:
    path = folder / f"{model}.{form}"
    path.write_text(gridc("emit", model, "--as", form))
    return path


@pytest.mark.parametrize("form", ["lp", "mps"])
@pytest.mark.parametrize("model", QUADRATIC)
def test_highs_reaches_the_same_optimum(model: str, form: str, tmp_path: Path) -> None:
    highs = highspy.Highs()
    # Its default would swamp the curvature of a column in kW.
    highs.setOptionValue("qp_regularization_value", 0.0)
    assert highs.readModel(str(emitted(model, form, tmp_path))) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert highs.getObjectiveValue() == optimum(model)


@pytest.mark.parametrize("form", ["lp", "mps"])
def test_columns_have_the_users_names_and_units(form: str, tmp_path: Path) -> None:
    highs = highspy.Highs()
    highs.readModel(str(emitted("dispatch", form, tmp_path)))
    highs.run()
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value))
    assert (values["u98CEu7535"], values["_inflow"]) == pytest.approx((80, 20_000))


@pytest.mark.parametrize("model", [*QUADRATIC, "cones"])
def test_a_conic_solver_reaches_the_same_optimum(model: str) -> None:
    assert cbf.optimum(cbf.read(gridc("emit", model, "--as", "cbf"))) == optimum(model)


@pytest.mark.parametrize("model", ["dispatch", "quadratic", "dc_opf", "cones", "smooth", "ac_opf"])
def test_ipopt_reaches_the_same_optimum(model: str, tmp_path: Path) -> None:
    path, nl = emitted(model, "nl", tmp_path), casadi.NlpBuilder()
    nl.import_nl(str(path))
    problem = {"x": casadi.vertcat(*nl.x), "f": nl.f, "g": casadi.vertcat(*nl.g)}
    solver = casadi.nlpsol("solver", "ipopt", problem)
    solution = solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
    assert solver.stats()["success"]
    # CasADi minimises the negative of what a file maximises.
    assert float(solution["f"]) * (-1 if "\nO0 1\n" in path.read_text() else 1) == optimum(model)
