"""From parsed arguments to a report, its files and the text to print."""

import sys
from argparse import Namespace
from contextlib import closing, redirect_stdout

from scheme.files import write_text
from verification.cli import output
from verification.cli.call import Call
from verification.cli.commands import COMMANDS
from verification.cli.progress import Bars
from verification.helper import ALONE, Helper
from verification.reporting.stored import to_json
from verification.reporting.terminal import to_text
from verification.results import Status


def execute(arguments: Namespace, helper: Helper = ALONE) -> tuple[str, Status | None]:
    """Run the command, and return the text to print and the verdict."""
    out, renders_only = output.destination(arguments), arguments.command == "report"
    if out:
        output.require_writable(arguments, out)
    # A user's scheme may print, and stdout is for the report alone.
    with closing(Bars()) as bars, redirect_stdout(sys.stderr):
        report = COMMANDS[arguments.command](Call(arguments, out, bars, helper))
    if out:
        output.keep_out_of_git(out)
        suffix = output.file_type(arguments, out)
        if suffix == ".json":
            write_text(out, to_json(report) + "\n")
        elif suffix is None and not renders_only:
            from verification.reporting.folder import write_folder

            write_folder(report, out, arguments.pdf, helper)
    if arguments.json:
        return to_json(report), report["status"]
    written = f"\nWritten: {out if suffix else out / 'report.html'}" if out else ""
    return to_text(report, verbose=arguments.verbose) + written, report["status"]
