"""What each command takes. This module imports nothing that is slow to load."""

from pathlib import Path
from typing import Any

from verification.cli.options import (
    GRID_OPTIONS,
    add_command,
    add_equation,
    add_expected_order,
    add_scheme,
    add_seed,
    add_time_limit,
    add_tolerance,
    add_workers,
    number,
)


def _solve(commands: Any) -> None:
    examples = [
        "--set fee=0.002 --out solution.npz",
        "--set T=23400 --set Q=50 --graded",
        "params.toml --history --out solution.csv",
        "--scheme mine.py:scheme --level 2 --out solution.csv",
        "--equation mine.py:equation --set sigma=0.3 --tol 1e-4",
    ]
    about = "solve the market-making problem, or your own"
    add = add_command(commands, "solve", about, examples, GRID_OPTIONS)
    add_equation(add, "solve an Equation to a tolerance")
    add_tolerance(add)
    add_time_limit(add)
    add_scheme(add, "solve a Scheme of your own")
    add("--level", type=number(int, 0), metavar="N", help="grid level of that scheme (default 0)")
    add("--history", action="store_true", help="keep every time level, not only t = 0")
    add("--force", action="store_true", help="run an explicit step past its monotonicity limit")
    add("--strict", action="store_true", help="exit 3 if alpha_max is too narrow")


def _verify(commands: Any) -> None:
    examples = [
        "",
        "--boundary extrapolate",
        "--scheme mine.py:scheme",
        "--equation mine.py:equation --method explicit",
        "--baseline old/report.json",
    ]
    add = add_command(
        commands, "verify", "run every check, and write a report", examples, GRID_OPTIONS
    )
    add_equation(add, "verify the scheme that is built for an Equation")
    add_scheme(add, "verify a Scheme or StepFunction of your own")
    add(
        "--baseline", type=Path, metavar="REPORT.json", help="fail on a regression from this report"
    )
    add("--strict", action="store_true", help="count an unchecked property as inconclusive")
    add("--no-timing", action="store_true", help="leave out the comparison of times")
    add("--deep", action="store_true", help="add the full studies, audit and defects (minutes)")
    add_seed(add)


def _enclose(commands: Any) -> None:
    about = "prove a lower and an upper bound on the value of the continuous problem"
    examples = ["--width 1e-5", "--set rho=10 --alpha 100 --q -2 --json"]
    add = add_command(commands, "enclose", about, examples, grid=())
    add("--width", type=number(float, 0), metavar="W", help="target width (default 0.1 %% of v)")
    add("--alpha", type=number(float), metavar="A", help="alpha at which to bound v (default 0)")
    add("--q", type=number(int), help="inventory at which to bound v (default 0)")
    add(
        "--max-work",
        type=number(float, 0),
        help="limit on all node updates (default 2e9, a minute)",
    )


def _refine(commands: Any) -> None:
    examples = [
        "--levels 5 --expect-order 1",
        "--tol 1e-7 --json",
        "--scheme mine.py:scheme --tol 1e-4",
        "--equation mine.py:equation --tol 1e-4",
    ]
    add = add_command(
        commands,
        "refine",
        "refine the grid, and estimate the order and the limit",
        examples,
        GRID_OPTIONS,
    )
    add_equation(add, "refine an Equation, and follow the value at its point")
    add_scheme(add, "refine a Scheme of your own, and follow its quantity")
    add(
        "--levels",
        type=number(int, 3),
        metavar="N",
        help="number of grids (default 4, or the scheme's)",
    )
    add(
        "--tol",
        type=number(float, 0),
        help="refine until the limit's estimated error is below this",
    )
    about = "work limit for one solve, with --tol (default 1e9; for an equation 3e8)"
    add("--max-work", type=number(float, 0), help=about)
    add_time_limit(add)
    add("--alpha", type=number(float), help="alpha at which v is followed (default 0)")
    add("--q", type=number(int), help="inventory at which v is followed (default 0)")
    add_expected_order(add)


def _thresholds(commands: Any) -> None:
    about = "find the free boundaries, where the optimal discrete decision changes"
    examples = [
        "--set T=inf --out thresholds.csv",
        "--set fee=0.01 --tol 0.1 --json",
        "--equation mine.py:equation --along S --at t=0,0.1,0.2",
    ]
    add = add_command(commands, "thresholds", about, examples, GRID_OPTIONS[:3])
    add_equation(add, "find where the discrete choices of an Equation change")
    about = "a coordinate of the equation, or time (default: the first continuous one)"
    add("--along", metavar="NAME", help=about)
    about = "time or another coordinate: a list a,b,c or a range low:high:count"
    add("--at", action="append", metavar="NAME=VALUES", help=about)
    add(
        "--tol",
        type=number(float, 0),
        help="tolerance on the thresholds (default 0.1 %% of the largest)",
    )
    add(
        "--max-work",
        type=number(float, 0),
        help="work limit for one solve (default 2e9; for an equation 3e8)",
    )
    add_time_limit(add)


def _timing(commands: Any) -> None:
    options = [option for option in GRID_OPTIONS if option not in ("method", "graded")]
    about = "time the explicit scheme against the implicit one"
    examples = [
        "--short",
        "--set k=20 --pdf",
        "--scheme mine.py:implicit --scheme mine.py:explicit",
        "--equation mine.py:equation --short",
    ]
    add = add_command(commands, "timing", about, examples, options)
    add_equation(add, "time the two schemes that are built for an Equation")
    add_scheme(add, "time a Scheme of your own; given twice, compare the two", action="append")
    add("--short", action="store_true", help="take seconds, not a minute or two")


def _simulate(commands: Any) -> None:
    about = "simulate the four-state model, or your equation, under the computed policy"
    examples = ["--paths 100000 --alpha-points 401 --steps 800", "--equation mine.py:equation"]
    add = add_command(commands, "simulate", about, examples, GRID_OPTIONS)
    add_equation(add, "simulate the process behind an Equation")
    add_tolerance(add)
    add_time_limit(add)
    add("--paths", type=number(int, 2), metavar="N", help="number of paths (default 20000)")
    add_seed(add)


def _sweep(commands: Any) -> None:
    examples = [
        "--vary k=50,100,200 --vary gamma_a=10:90:5",
        "--set T=inf --vary fee=0.002:0.01:5 --no-checks",
        "--vary fee=1e-4:1e-2:log --vary rho=0:50 --sobol 200",
        "--equation mine.py:equation --vary sigma=0.1:0.4:4 --tol 1e-3",
    ]
    add = add_command(commands, "sweep", "solve and verify many cases", examples, GRID_OPTIONS)
    about = "a list a,b,c or a range low:high:count[:log]; with --sobol, no count"
    add("--vary", action="append", required=True, metavar="NAME=VALUES", help=about)
    add("--sobol", type=number(int, 1), metavar="N", help="sample N cases, instead of a grid")
    add_equation(add, "vary the parameters of an Equation")
    add_tolerance(add)
    add("--no-checks", action="store_true", help="only solve each case, which gives no verdict")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add_workers(add)
    add_seed(add)


def _audit(commands: Any) -> None:
    examples = ["", "--claim theorem-4.1-condition-4"]
    about = "test the paper's claims one by one"
    add = add_command(commands, "audit", about, examples, GRID_OPTIONS[:2])
    add("--claim", action="append", default=[], metavar="ID", help="only this claim")


def _defects(commands: Any) -> None:
    add_workers(
        add_command(commands, "defects", "test the checks on seeded defects (minutes)", [""])
    )


def _compare(commands: Any) -> None:
    examples = [
        "coarse.csv middle.csv fine.csv --equation mine.py:equation",
        "v.mat --equation mine.py:equation --tol 1e-3",
        "101.csv 201.csv 401.csv --params params.toml --set fee=0.002",
    ]
    about = "compare your solver's output with the solution of its equation"
    add = add_command(commands, "compare", about, examples)
    about = "one grid's values at t = 0: a column for each coordinate, and one for the value"
    add("outputs", type=Path, nargs="+", metavar="OUTPUT", help=about)
    add_equation(add, "the Equation, in place of the market model with its columns alpha and q")
    add("--params", dest="file", type=Path, metavar="FILE", help="parameters of the market model")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="set a parameter")
    add("--tol", type=number(float, 0), help="largest error allowed in the finest file")
    add(
        "--max-work",
        type=number(float, 0),
        help="work limit for one grid of the reference solution (default 5e7)",
    )
    add("--value", metavar="COLUMN", help="take the value from this column or variable")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if ambiguous")


def _order(commands: Any) -> None:
    examples = ["results.csv --expect-order 2", "runs.txt --cells N --dimension 2 --error L2"]
    add = add_command(commands, "order", "analyse the convergence of your results", examples)
    add("table", type=Path, metavar="TABLE", help="with columns h or cells, and value or error")
    for role in ("h", "cells", "value", "error"):
        add(
            f"--{role}",
            metavar="COLUMN",
            help=f"the column of {role}: its name, or its position from 1",
        )
    add("--pick", metavar="TITLE", help="only this table, zone or sheet: its title, or its number")
    add("--dimension", type=number(int, 1), metavar="D", help="h = cells^(-1/D)")
    add(
        "--ratio",
        type=number(float, 0),
        metavar="R",
        help="the size column holds levels; each divides h by R",
    )
    about = "leave out these lines"
    add("--skip", type=number(int, 1), nargs="+", action="extend", metavar="LINE", help=about)
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if ambiguous")
    add("--digits", type=number(int, 1), metavar="N", help="significant digits, if not as shown")
    add("--floor", type=number(float, 0), help="errors or changes below this are round-off")
    add_expected_order(add)


def _matrix(commands: Any) -> None:
    about = "check a matrix: weakly chained diagonally dominant? M-matrix?"
    add = add_command(commands, "matrix", about, ["A.mtx --m-matrix", "step.mat --name A --json"])
    add("matrix", type=Path, metavar="FILE", help="Matrix Market, triplets, .npz, .npy or .mat")
    add("--name", help="the variable, such as Problem.A, where the file holds several")
    add("--m-matrix", action="store_true", help="pass any nonsingular M-matrix, dominant or not")
    about = "relative error of the entries, or 0 if exact (default: as their digits show)"
    add("--precision", type=number(float, 0), help=about)


def _report(commands: Any) -> None:
    about = "render a stored report again, without computing"
    add = add_command(commands, "report", about, ["hjbqvi-out/report.json --pdf"])
    add("report", type=Path, metavar="REPORT.json")


# In the order of --help.
DECLARATIONS = (
    _solve, _verify, _enclose, _refine, _timing, _simulate, _sweep, _audit, _defects,
    _thresholds, _compare, _order, _matrix, _report,
)  # fmt: skip
