"""A small reader of the Conic Benchmark Format. It solves with Clarabel, and tries every value of the integers."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import clarabel
import numpy as np
from scipy import linalg, sparse

INTEGER_VALUES = range(-1, 3)


@dataclass
class Conic:
    """Optimise `cost @ x + offset`, with each block of `matrix @ x + constants` in its cone."""

    sense: int = 1
    offset: float = 0.0
    cost: Any = None
    matrix: Any = None
    constants: Any = None
    cones: list[tuple[str, int]] = field(default_factory=list)
    powers: list[float] = field(default_factory=list)
    integers: list[int] = field(default_factory=list)


def read(text: str) -> Conic:
    words = iter(" ".join(line for line in text.splitlines() if not line.startswith("#")).split())
    problem = Conic()

    def whole() -> int:
        return int(next(words))

    def fill(array: Any) -> None:
        for _ in range(whole()):
            place = tuple(whole() for _ in array.shape)
            array[place] = float(next(words))

    for keyword in words:
        match keyword:
            case "VER":
                assert whole() == 3
            case "OBJSENSE":
                problem.sense = {"MIN": 1, "MAX": -1}[next(words)]
            case "POWCONES":
                for _ in range((whole(), whole())[0]):
                    weights = [float(next(words)) for _ in range(whole())]
                    problem.powers.append(weights[0] / sum(weights))
            case "VAR":
                problem.cost = np.zeros(whole())
                assert (whole(), next(words), whole()) == (1, "F", len(problem.cost))
            case "INT":
                problem.integers = [whole() for _ in range(whole())]
            case "CON":
                problem.constants = np.zeros(whole())
                problem.matrix = np.zeros((len(problem.constants), len(problem.cost)))
                problem.cones = [(next(words), whole()) for _ in range(whole())]
            case "OBJBCOORD":
                problem.offset = float(next(words))
            case _:
                fill({"OBJACOORD": problem.cost, "ACOORD": problem.matrix, "BCOORD": problem.constants}[keyword])
    return problem


def blocks(problem: Conic) -> Iterator[tuple[Any, Any]]:
    """Each of Clarabel's cones, with the linear map that takes the file's block into it."""
    for name, size in problem.cones:
        turn = np.eye(size)
        match name:
            case "L=":
                yield clarabel.ZeroConeT(size), turn
            case "L+" | "L-":
                yield clarabel.NonnegativeConeT(size), turn if name == "L+" else -turn
            case "Q":
                yield clarabel.SecondOrderConeT(size), turn
            case "QR":
                turn[:2, :2] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
                yield clarabel.SecondOrderConeT(size), turn
            case "EXP":
                yield clarabel.ExponentialConeT(), turn[::-1]
            case _:
                yield clarabel.PowerConeT(problem.powers[int(name.removeprefix("@").removesuffix(":POW"))]), turn


def optimum(problem: Conic) -> float:
    cones, turns = zip(*blocks(problem))
    turn, count = linalg.block_diag(*turns), len(problem.cost)
    matrix = sparse.csc_matrix(np.vstack([-(turn @ problem.matrix), np.eye(count)[problem.integers]]))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    values = []
    for fixed in itertools.product(INTEGER_VALUES, repeat=len(problem.integers)):
        right = np.concatenate([turn @ problem.constants, fixed])
        every_cone = [*cones, clarabel.ZeroConeT(len(fixed))]
        cost, no_squares = problem.sense * problem.cost, sparse.csc_matrix((count, count))
        solution = clarabel.DefaultSolver(no_squares, cost, matrix, right, every_cone, settings).solve()
        if solution.status == clarabel.SolverStatus.Solved:
            values.append(float(solution.obj_val))
    return problem.sense * min(values) + problem.offset
