"""The commands and their options. This module imports nothing that is slow to load."""

import argparse
import math
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

DESCRIPTION = (
    "Solve the HJB quasi-variational inequality of market making (arXiv:2512.20850),\n"
    "and test why a scheme converges."
)
CLOSING = """
exit status: 0 all holds, 1 a check failed, 2 bad input,
             3 nothing failed but something is inconclusive"""
PARAMETERS = """

parameters, with the paper's symbols, which are accepted too:
  horizon T, alpha_max A, max_inventory Q, tick sigma, base_intensity theta,
  half_spread Delta, fee epsilon, buy_rate lambda_a, sell_rate lambda_b,
  mean_reversion k, alpha_vol rho, buy_impact gamma_a, sell_impact gamma_b,
  running_penalty phi, terminal_penalty psi, market_orders, own_impact"""
GRID_OPTIONS = ("alpha_points", "steps", "boundary", "method", "engine")


class Parser(argparse.ArgumentParser):
    """No abbreviations, since a later option could make one ambiguous; errors in one line."""

    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"hjbqvi: error: {message} (see {self.prog} --help)\n")


def _number(kind: Callable[[str], float], least: float = -math.inf) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if least <= (value := kind(text)) and math.isfinite(value):
                return value
        except (ValueError, OverflowError):
            pass
        wanted = "a whole number" if kind is int else "a finite number"
        floor = f" of at least {least:g}" if math.isfinite(least) else ""
        raise argparse.ArgumentTypeError(f"must be {wanted}{floor}, not {text!r}")

    return convert


def _examples(lines: Sequence[str]) -> str:
    return "examples:" + "".join(f"\n  hjbqvi {line}" for line in lines)


def _command(
    commands: Any, name: str, about: str, examples: Sequence[str], grid: Sequence[str] = ()
) -> Callable[..., Any]:
    """Add a command with the shared options, and return the way to add its own."""
    epilog = _examples([f"{name} {line}".strip() for line in examples]) + PARAMETERS * bool(grid)
    add = commands.add_parser(name, help=about, description=about, epilog=epilog).add_argument
    if grid:
        add("file", nargs="?", type=Path, metavar="FILE", help="parameters, as TOML or JSON")
        add("--set", action="append", default=[], metavar="NAME=VALUE", help="set a parameter")
    described = {
        "alpha_points": ("N", "number of alpha nodes (default 101)"),
        "steps": ("N", "time steps (default 200; explicit: the fewest that are monotone)"),
        "boundary": ("RULE", "clamp (default), or extrapolate as the paper prints it"),
        "method": ("METHOD", "implicit (default) or explicit"),
        "engine": ("ENGINE", "fast (default) or reference"),
    }
    for option in grid:
        add(
            f"--{option.replace('_', '-')}", metavar=described[option][0], help=described[option][1]
        )
    suffixes = ".npz, .csv or .json" if name == "solve" else ".json"
    where = "a folder" if name == "sweep" else f"a folder for the report, or one {suffixes} file"
    add("--out", type=Path, metavar="PATH", help=where)
    add("--pdf", action="store_true", help="write the figures as PDF too")
    add("--json", action="store_true", help="print the report as JSON")
    return add  # type: ignore[no-any-return]


def _seed(add: Callable[..., Any]) -> None:
    add("--seed", type=_number(int, 0), metavar="N", help="of the random draws (default 0)")


def _workers(add: Callable[..., Any]) -> None:
    add("--workers", type=_number(int, 1), metavar="N", help="processes (default: one per core)")


def _expected_order(add: Callable[..., Any]) -> None:
    add("--expect-order", type=_number(float, 0), metavar="P", help="fail unless this is the order")
    add("--band", type=_number(float, 0), help="allowed on either side of it (default 0.1)")


def _solving_commands(commands: Any) -> None:
    examples = ["--set fee=0.002 --out solution.npz", "params.toml --history --out solution.csv"]
    add = _command(commands, "solve", "solve the market-making problem", examples, GRID_OPTIONS)
    add("--history", action="store_true", help="keep every time level, not only t = 0")
    add("--force", action="store_true", help="run an explicit step past its monotonicity limit")

    examples = [
        "",
        "--boundary extrapolate",
        "--scheme mine.py:scheme",
        "--baseline old/report.json",
    ]
    add = _command(
        commands, "verify", "run every check, and write a report", examples, GRID_OPTIONS
    )
    add("--scheme", metavar="FILE.py:NAME", help="verify a Scheme or StepFunction of your own")
    add("--baseline", type=Path, metavar="REPORT.json", help="fail on a regression from this")
    add("--no-timing", action="store_true", help="leave out the comparison of times")
    add("--deep", action="store_true", help="add the full studies, audit and defects (minutes)")
    _seed(add)

    examples = ["--levels 5 --expect-order 1", "--tol 1e-7 --json"]
    add = _command(
        commands, "refine", "refine the grid, and find the limit", examples, GRID_OPTIONS
    )
    add("--levels", type=_number(int, 3), metavar="N", help="grids in each study (default 4)")
    add("--tol", type=_number(float, 0), help="refine until the limit is known this well")
    add("--max-work", type=_number(float, 0), help="nodes times steps, for --tol (default 1e9)")
    add("--alpha", type=_number(float), help="of the point that is followed (default 0)")
    add("--q", type=_number(int), help="of the point that is followed (default 0)")
    _expected_order(add)

    options = [option for option in GRID_OPTIONS if option != "method"]
    about = "time the explicit scheme against the implicit one"
    add = _command(commands, "timing", about, ["--short", "--set k=20 --pdf"], options)
    add("--short", action="store_true", help="take seconds, not a minute or two")

    about = "simulate the four-state model under the computed policy"
    examples = ["--paths 100000 --alpha-points 401 --steps 800"]
    add = _command(commands, "simulate", about, examples, GRID_OPTIONS)
    add("--paths", type=_number(int, 2), metavar="N", help="(default 20000)")
    _seed(add)

    examples = [
        "--vary k=50,100,200 --vary gamma_a=10:90:5",
        "--vary fee=1e-4:1e-2:log --vary rho=0:50 --sobol 200",
    ]
    add = _command(commands, "sweep", "solve and verify many cases", examples, GRID_OPTIONS)
    about = "a list a,b,c or a range low:high:count[:log]; with --sobol, no count"
    add("--vary", action="append", required=True, metavar="NAME=VALUES", help=about)
    add("--sobol", type=_number(int, 1), metavar="N", help="sample N cases, instead of a grid")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    _workers(add)
    _seed(add)


def _other_commands(commands: Any) -> None:
    examples = ["", "--claim theorem-4.1-condition-4"]
    about = "test the paper's claims one by one"
    add = _command(commands, "audit", about, examples, GRID_OPTIONS[:2])
    add("--claim", action="append", default=[], metavar="ID", help="only this claim")

    _workers(_command(commands, "defects", "test the checks on seeded defects (minutes)", [""]))

    examples = ["results.csv --expect-order 2", "runs.txt --cells N --dimension 2 --error L2"]
    add = _command(commands, "order", "analyse the convergence of your results", examples)
    add("table", type=Path, metavar="TABLE", help="with columns h or cells, and value or error")
    for role in ("h", "cells", "value", "error"):
        add(f"--{role}", metavar="COLUMN", help=f"take {role} from this name, or position from 1")
    add("--dimension", type=_number(int, 1), metavar="D", help="h = cells^(-1/D)")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if ambiguous")
    add("--floor", type=_number(float, 0), help="errors or changes below this are round-off")
    _expected_order(add)

    about = "check the signs, dominance and chaining of your matrix"
    add = _command(commands, "matrix", about, ["A.mtx", "step.mat --name A --json"])
    add("matrix", type=Path, metavar="FILE", help="Matrix Market, SciPy .npz or MATLAB .mat")
    add("--name", help="the variable, where the file holds several")
    about = "relative error of the entries, such as 1e-6 if they were printed with 7 digits"
    add("--precision", type=_number(float, 0), help=about)

    about = "render a stored report again, without computing"
    add = _command(commands, "report", about, ["hjbqvi-out/report.json --pdf"])
    add("report", type=Path, metavar="REPORT.json")


def build_parser() -> Parser:
    examples = ["verify", "solve --set fee=0.002", "order results.csv --expect-order 2"]
    parser = Parser(
        prog="hjbqvi", description=DESCRIPTION, epilog=f"{_examples(examples)}\n{CLOSING}"
    )
    try:
        version = metadata.version("hjbqvi-verify")
    except metadata.PackageNotFoundError:
        version = "(not installed)"
    parser.add_argument("--version", action="version", version=f"hjbqvi {version}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _solving_commands(commands)
    _other_commands(commands)
    return parser
