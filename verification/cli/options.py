"""Options that several commands share. This module imports nothing that is slow to load."""

import argparse
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

PARAMETERS = """

parameters, with the paper's symbols, which are accepted too:
  horizon T, alpha_max A, max_inventory Q, tick sigma, base_intensity theta,
  half_spread Delta, fee epsilon, buy_rate lambda_a, sell_rate lambda_b,
  mean_reversion k, alpha_vol rho, buy_impact gamma_a, sell_impact gamma_b,
  running_penalty phi, terminal_penalty psi, market_orders, own_impact
  T=inf is the long run, for solve, refine, enclose, sweep and thresholds"""
GRID_OPTIONS = ("alpha_points", "steps", "graded", "boundary", "method", "engine")
# The commands that write a solution.
SOLVERS = ("solve", "refine")


def file_types(command: str) -> tuple[str, ...]:
    """The suffixes of the single file that ``--out`` may name."""
    others = (".npz", ".csv") if command in SOLVERS else (".csv",) * (command == "thresholds")
    return () if command == "sweep" else (*others, ".json")


def number(kind: Callable[[str], float], least: float = -math.inf) -> Callable[[str], float]:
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


def listed(lines: Sequence[str]) -> str:
    return "examples:" + "".join(f"\n  hjbqvi {line}" for line in lines)


def add_command(
    commands: Any, name: str, about: str, examples: Sequence[str], grid: Sequence[str] | None = None
) -> Callable[..., Any]:
    """Add a command, and return its ``add_argument``. With ``grid`` it also takes a model."""
    epilog = listed([f"{name} {line}".strip() for line in examples])
    epilog += "" if grid is None else PARAMETERS
    add = commands.add_parser(name, help=about, description=about, epilog=epilog).add_argument
    if grid is not None:
        add("file", nargs="?", type=Path, metavar="FILE", help="parameters, as TOML or JSON")
        add("--set", action="append", default=[], metavar="NAME=VALUE", help="set a parameter")
    described = {
        "alpha_points": ("N", "number of alpha nodes (default 101)"),
        "steps": ("N", "time steps (default 200; explicit: the fewest that are monotone)"),
        "boundary": (
            "RULE",
            "clamp (default), slope (the far-field slope), or extrapolate (as in the paper)",
        ),
        "method": ("METHOD", "implicit (default) or explicit"),
        "engine": ("ENGINE", "fast (default) or reference"),
    }
    for option in grid or ():
        if option == "graded":
            about = (
                "time steps that shrink towards T (default: uniform, but studies choose for "
                "themselves)"
            )
            add("--graded", action=argparse.BooleanOptionalAction, help=about)
            continue
        add(
            f"--{option.replace('_', '-')}", metavar=described[option][0], help=described[option][1]
        )
    suffixes = " or ".join(file_types(name))
    where = "a folder" if name == "sweep" else f"a folder for the report, or one {suffixes} file"
    add("--out", type=Path, metavar="PATH", help=where)
    add("--pdf", action="store_true", help="write the figures as PDF too")
    add("--json", action="store_true", help="print the report as JSON")
    return add  # type: ignore[no-any-return]


def add_scheme(add: Callable[..., Any], about: str, **options: Any) -> None:
    add("--scheme", metavar="FILE.py:NAME", help=about, **options)


def add_equation(add: Callable[..., Any], about: str) -> None:
    add("--equation", metavar="FILE.py:NAME", help=f"{about}; --set changes its parameters")


def add_tolerance(add: Callable[..., Any]) -> None:
    add(
        "--tol",
        type=number(float, 0),
        help="tolerance on an equation's value (default about 0.1 %% of it)",
    )
    add("--max-work", type=number(float, 0), help="work limit for one grid level (default 3e8)")


def add_time_limit(add: Callable[..., Any]) -> None:
    about = "time limit for solving an equation, after which the best result so far is given"
    add("--max-seconds", type=number(float, 0), help=about)


def add_seed(add: Callable[..., Any]) -> None:
    add("--seed", type=number(int, 0), metavar="N", help="random seed (default 0)")


def add_workers(add: Callable[..., Any]) -> None:
    add("--workers", type=number(int, 1), metavar="N", help="processes (default: one per core)")


def add_expected_order(add: Callable[..., Any]) -> None:
    add(
        "--expect-order",
        type=number(float, 0),
        metavar="P",
        help="fail unless this is the observed order",
    )
    add("--band", type=number(float, 0), help="allowed deviation from that order (default 0.1)")
