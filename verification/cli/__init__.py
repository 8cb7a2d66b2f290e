"""The command line. It parses, calls and prints."""

import gc
import io
import traceback
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stdout

from verification.cli.interrupts import insistent
from verification.cli.parser import build_parser
from verification.cli.streams import messages, reserve_stdout, say, show
from verification.helper import ALONE, Helper, hired

FAILED, BAD_INPUT, INCONCLUSIVE, CRASHED, INTERRUPTED = 1, 2, 3, 4, 130
EXIT_STATUS = {None: 0, "pass": 0, "fail": FAILED, "inconclusive": INCONCLUSIVE}
# The modules that the helper process of ``verify`` works on.
CHECKS, FIGURES = "verification.market.checks.suite", "verification.reporting.figures"


def main(argv: Sequence[str] | None = None) -> int:
    with messages():
        try:
            with redirect_stdout(io.StringIO()) as asked:  # argparse ignores a failure to print
                arguments = build_parser().parse_args(argv)
        except SystemExit:
            if _printed(asked.getvalue()):
                raise
            return BAD_INPUT
        resumes = "; the same command resumes the sweep" if arguments.command == "sweep" else ""
        try:
            with insistent():
                # A caller in Python may have changed code, which a new process would not see.
                text, status, complaint = _run(arguments, resumes, is_program=argv is None)
            if complaint:
                say(complaint)
            return status if _printed(text) else BAD_INPUT
        except KeyboardInterrupt:
            say(f"interrupted{resumes}")
            return INTERRUPTED


def _run(arguments: Namespace, resumes: str, is_program: bool) -> tuple[str, int, str]:
    """What goes to stdout, the exit status, and what goes to stderr."""
    # Sympy and Numba make millions of lasting objects; frequent garbage collection costs 10 % of a
    # run.
    gc.set_threshold(50_000)
    with ExitStack() as stack:
        helper = ALONE
        if is_program:
            reserve_stdout()
            stack.callback(gc.freeze)  # or Python scans them all once more at exit
            if arguments.command == "verify":
                is_own = arguments.scheme or arguments.equation
                helper = stack.enter_context(hired(FIGURES if is_own else CHECKS))
        return _executed(arguments, resumes, helper)


def _executed(arguments: Namespace, resumes: str, helper: Helper) -> tuple[str, int, str]:
    # NumPy and SciPy load only now, so that --help is quick.
    from scheme import InputError, SolverError
    from verification.cli.execute import execute
    from verification.market.executors import WorkersLost

    try:
        text, status = execute(arguments, helper)
    except (InputError, MemoryError, OSError) as error:
        return "", BAD_INPUT, f"error: {str(error) or 'out of memory'}"
    except SolverError as error:
        return "", FAILED, f"failed: {error}"
    except WorkersLost as error:
        return "", INCONCLUSIVE, f"unfinished: {error}{resumes}"
    except Exception:  # Python would exit with 1, which says that a check failed
        return "", CRASHED, f"internal error\n{traceback.format_exc().rstrip()}"
    return f"{text}\n", EXIT_STATUS[status], ""


def _printed(text: str) -> bool:
    try:
        show(text)
    except OSError as error:
        say(f"error: cannot write to standard output: {error.strerror or error}")
        return False
    return True
