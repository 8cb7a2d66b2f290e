"""Every format of a report, written into one folder."""

from contextlib import suppress
from pathlib import Path

from scheme import InputError
from scheme.files import atomic_writer, write_text
from verification.document import Document
from verification.helper import ALONE, Helper
from verification.reporting import figures
from verification.reporting.blocks import Figure, Formula, Table
from verification.reporting.damage import reporting_damage
from verification.reporting.html import to_html
from verification.reporting.junit import to_junit
from verification.reporting.latex import to_displays, to_latex
from verification.reporting.markdown import to_markdown
from verification.reporting.sections import sections
from verification.reporting.stored import read_document, to_json
from verification.reporting.tables import to_csv

STATEMENT = "tables/statement.tex"


def _formats(pdf: bool) -> tuple[str, ...]:
    return ("png", "pdf") if pdf else ("png",)


def _drawn(blocks: list[Figure], pdf: bool, helper: Helper) -> dict[str, dict[str, bytes]]:
    """The drawn figures, by name and format. The helper draws the second half in parallel."""
    own = len(blocks) // 2
    started = [
        (helper if k >= own else ALONE).start(figures.render, block, _formats(pdf))
        for k, block in enumerate(blocks)
    ]
    return {block.name: result() for block, result in zip(blocks, started, strict=True)}


def rendered(report: Document, pdf: bool, helper: Helper = ALONE) -> dict[str, str | bytes]:
    """The contents of every file but the JSON, by file name."""
    files: dict[str, str | bytes] = {}
    blocks = [block for section in sections(report) for block in section.blocks]
    for block in blocks:
        if isinstance(block, Table):
            files[f"tables/{block.name}.csv"] = to_csv(block)
            files[f"tables/{block.name}.tex"] = to_latex(block)
    if formulas := [block for block in blocks if isinstance(block, Formula)]:
        files[STATEMENT] = to_displays(formulas)
    images = {}
    for name, drawn in _drawn([b for b in blocks if isinstance(b, Figure)], pdf, helper).items():
        files |= {f"figures/{name}.{suffix}": data for suffix, data in drawn.items()}
        images[name] = drawn["png"]
    return files | {
        "report.html": to_html(report, images),
        "report.md": to_markdown(report),
        "summary.md": to_markdown(report, brief=True),
        "junit.xml": to_junit(report),
    }


def write_files(files: dict[str, str | bytes], folder: Path) -> None:
    for name, content in files.items():
        if isinstance(content, str):
            write_text(folder / name, content)
        else:
            with atomic_writer(folder / name) as stream:
                stream.write(content)


def _listed(report: Document, pdf: bool) -> set[str]:
    """The paths of the files of a report's statement, tables and figures."""
    kinds = {Table: ("tables", ("csv", "tex")), Figure: ("figures", _formats(pdf))}
    return ({STATEMENT} if report.get("statement") else set()) | {
        f"{subfolder}/{block.name}.{suffix}"
        for section in sections(report)
        for block in section.blocks
        if isinstance(block, Table | Figure) and Path(block.name).name == block.name
        for subfolder, suffixes in [kinds[type(block)]]
        for suffix in suffixes
    }


def write_results(report: Document, folder: Path, pdf: bool) -> None:
    """Write report.json, and remove the files that only the report that it replaces lists."""
    path, earlier, stale = folder / "report.json", None, set()
    # A damaged report, or someone else's file, lists nothing.
    with suppress(InputError, OSError):
        earlier = read_document(path) if path.is_file() else None
    write_text(path, to_json(report) + "\n")
    if earlier and earlier != report:
        with suppress(InputError), reporting_damage(earlier, path):
            stale = _listed(earlier, pdf=True) - _listed(report, pdf)
    for name in stale:
        with suppress(OSError):
            (folder / name).unlink()


def write_folder(report: Document, folder: Path, pdf: bool = False, helper: Helper = ALONE) -> None:
    # The results go first, so that a long run is not lost if drawing is interrupted.
    write_results(report, folder, pdf)
    write_files(rendered(report, pdf, helper), folder)
