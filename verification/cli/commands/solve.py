"""``hjbqvi solve``."""

from typing import TYPE_CHECKING, Any

from verification.cli.options import GRID_OPTIONS, add_command

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    examples = ["--set fee=0.002 --out solution.npz", "params.toml --history --out solution.csv"]
    add = add_command(commands, "solve", "solve the market-making problem", examples, GRID_OPTIONS)
    add("--history", action="store_true", help="keep every time level, not only t = 0")
    add("--force", action="store_true", help="run an explicit step past its monotonicity limit")
    add("--strict", action="store_true", help="exit 3 if alpha_max is too narrow")


def run(call: "Call") -> "Document":
    from verification.cli import output
    from verification.market.runs import solve as runs

    options = {"history": call.get("history"), "force": call.get("force")}
    solution = call.settings.solve(progress=call.bars("steps"), **options)
    if call.out:
        from verification.reporting.solution import write_csv

        suffix = output.file_type(call.arguments, call.out)
        for wanted, write in ((".npz", type(solution).save), (".csv", write_csv)):
            if suffix in (wanted, None):
                write(solution, call.out if suffix else call.out / f"solution{wanted}")
    return runs.solved(solution, call.command, call.get("strict"))
