"""``hjbqvi solve``."""

from typing import TYPE_CHECKING, Any

from verification.cli.options import GRID_OPTIONS, add_command, add_scheme, number

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    examples = [
        "--set fee=0.002 --out solution.npz",
        "params.toml --history --out solution.csv",
        "--scheme mine.py:scheme --level 2 --out solution.csv",
    ]
    about = "solve the market-making problem, or your own"
    add = add_command(commands, "solve", about, examples, GRID_OPTIONS)
    add_scheme(add, "solve a Scheme of your own")
    add("--level", type=number(int, 0), metavar="N", help="of that scheme's grid (default 0)")
    add("--history", action="store_true", help="keep every time level, not only t = 0")
    add("--force", action="store_true", help="run an explicit step past its monotonicity limit")
    add("--strict", action="store_true", help="exit 3 if alpha_max is too narrow")


def run(call: "Call") -> "Document":
    if call.get("scheme") is not None:
        from verification.runs import studies

        scheme, level = call.scheme(call.get("scheme"), ("force", "strict")), call.get("level", 0)
        report, frames = studies.solve(scheme, call.command, level, call.get("history"), call.bars)
        call.write(frames)
        return report
    from verification.market.runs import solve as runs

    call.refuse(("level",), "the market model; give --alpha-points and --steps, or --scheme")
    options = {"history": call.get("history"), "force": call.get("force")}
    solution = call.settings.solve(progress=call.bars("steps"), **options)
    call.write(solution)
    return runs.solved(solution, call.command, call.get("strict"))
