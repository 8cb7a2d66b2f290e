"""``hjbqvi report``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from verification.cli.options import add_command

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    about = "render a stored report again, without computing"
    add = add_command(commands, "report", about, ["hjbqvi-out/report.json --pdf"])
    add("report", type=Path, metavar="REPORT.json")


def run(call: "Call") -> "Document":
    from verification.cli import output
    from verification.reporting.damage import blaming_damage
    from verification.reporting.folder import rendered, write_files, write_results
    from verification.reporting.stored import read_document, stored_at

    assert call.out
    path = stored_at(call.get("report"))
    report = read_document(path)
    with blaming_damage(report, path):
        files = rendered(report, call.get("pdf"))
    if not output.file_type(call.arguments, call.out):
        if call.out.resolve() != path.parent.resolve():  # the stored results stay as they are
            write_results(report, call.out, call.get("pdf"))
        write_files(files, call.out)
    return report
