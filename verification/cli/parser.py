"""The parser of the command line. This module imports nothing that is slow to load."""

import argparse
import re
from importlib import metadata
from typing import Any, NoReturn

from verification.cli.declarations import DECLARATIONS
from verification.cli.options import listed

DESCRIPTION = (
    "Solve the HJB quasi-variational inequality of market making (arXiv:2512.20850),\n"
    "and test why a scheme converges."
)
CLOSING = """
exit status: 0 all holds, 1 a check failed, 2 bad input,
             3 nothing failed but something is inconclusive"""


class Parser(argparse.ArgumentParser):
    """No abbreviations, since a later option could make one ambiguous; errors in one line."""

    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)
        # Left to itself, argparse takes -1e3 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"hjbqvi: error: {message} (see {self.prog} --help)\n")


def build_parser() -> Parser:
    examples = ["verify", "solve --set fee=0.002", "order results.csv --expect-order 2"]
    parser = Parser(prog="hjbqvi", description=DESCRIPTION, epilog=f"{listed(examples)}\n{CLOSING}")
    try:
        version = metadata.version("hjbqvi-verify")
    except metadata.PackageNotFoundError:
        version = "(not installed)"
    parser.add_argument("--version", action="version", version=f"hjbqvi {version}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for declare in DECLARATIONS:
        declare(commands)
    for each in commands.choices.values():
        each.add_argument("--verbose", action="store_true", help="print every check and table")
    return parser
