"""A report as plain text. The verdict comes last, where the eye ends."""

import shutil
import textwrap

from verification.document import Document
from verification.properties import property_of
from verification.reporting import argument
from verification.reporting.blocks import Section, Table, Text, briefly, clean, show
from verification.reporting.sections import sections
from verification.reporting.sections.checks import not_passed, notes
from verification.reporting.sections.record import headline

NARROWEST_PROSE = 36


def _wrapped(text: str, width: int, indent: str = "", hang: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(width, indent, indent + hang)
    wrapper.break_long_words = wrapper.break_on_hyphens = False
    return wrapper.wrap(text)


def _table(table: Table, width: int) -> list[str]:
    """A table as lines. Short columns are aligned; prose goes beside them if it fits, or below."""
    grid = [[clean(column.title) for column in table.columns], *table.cells()]
    prose = [k for k, column in enumerate(table.columns) if column.style == "prose"]
    widths = {k: max(len(row[k]) for row in grid) for k in range(len(grid[0])) if k not in prose}
    used = sum(widths.values()) + 2 * len(widths)
    beside = len(prose) == 1 and width - used >= NARROWEST_PROSE
    lines = []
    for count, row in enumerate(grid):
        start = "".join(
            (row[k].rjust if table.columns[k].is_numeric else row[k].ljust)(size) + "  "
            for k, size in widths.items()
        )
        if beside:
            first, *rest = _wrapped(row[prose[0]], width - used) or [""]
            lines += [start + first, *(" " * used + line for line in rest)]
        elif count or len(prose) < 2:
            lines.append(start)
            for k in prose if count else ():
                label = "" if k == prose[0] else f"{grid[0][k]}: "
                lines += _wrapped(label + row[k], width, "    ", "  ") if row[k] else []
    return [line.rstrip() for line in lines]


def _section(section: Section, width: int) -> list[str]:
    lines = [section.title, "-" * len(section.title)]
    for count, block in enumerate(section.blocks):
        lines += [""] if count else []
        if isinstance(block, Table):
            # The captions of the lists of checks are for a first-time reader of the full report.
            if block.columns[0].style != "status":
                lines += _wrapped(clean(block.caption), width)
            lines += _table(block, width)
        elif isinstance(block, Text):
            lines += _wrapped(clean(block.text), width)
    return lines


def _verdict(report: Document) -> str:
    _, status, summary = headline(report)
    return f"{status.upper()}: {summary}" if status else summary


def _labelled(label: str, text: str, width: int) -> list[str]:
    """The text beside its label, or below it where the terminal is narrow."""
    if width - len(label) < NARROWEST_PROSE:
        return [label.rstrip(), *_fitted(text, width, "  ", "  ")]
    return _fitted(text, width, label, " " * len(label))


def _fitted(text: str, width: int, first: str = "", rest: str = "  ") -> list[str]:
    return textwrap.wrap(
        clean(text), width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


def _argument(report: Document, width: int) -> list[str]:
    steps = [*argument.hypotheses(report), argument.conclusion(report)]
    size = max(len(step.status) for step in steps)
    return [
        line
        for name, status, text, _ in steps
        for line in _labelled(f"{name:<12}{status:<{size}}  ", text, width)
    ]


def _problems(report: Document, width: int) -> list[str]:
    """The problems in full. Checks with the same status, summary and witness share their lines."""
    ids: dict[tuple[str, str, str], list[str]] = {}
    for check in not_passed(report):
        told = check["status"], check["summary"], show(check["witness"])
        ids.setdefault(told, []).append(check["id"])
    lines = [line for note in notes(report) for line in _fitted(note, width)]
    for (status, summary, witness), names in ids.items():
        lines += _fitted(f"{status} {', '.join(names)}: {summary}", width)
        lines += _fitted(f"witness: {witness}", width, "  ", "    ") if witness else []
    return lines


def _on_one_screen(report: Document, width: int) -> list[list[str]]:
    results, asides = (
        [line for f in group for line in _labelled(f"{f.label:<9}", f.text, width)]
        for group in (argument.findings(report), argument.asides(report))
    )
    others = [entry for entry in report["not_checked"] if not property_of(entry["id"])]
    skipped = [f"not checked {entry['id']}: {entry['reason']}" for entry in others]
    problems = _problems(report, width) + [line for s in skipped for line in _fitted(s, width)]
    return [results, _argument(report, width), asides, problems]


def to_text(report: Document, verbose: bool = False) -> str:
    """The report as text. A verification fits one screen, unless ``verbose`` or full of
    problems."""
    # A log has no width, and wraps by itself.
    width = shutil.get_terminal_size((200, 24)).columns
    if report["kind"] == "verify" and not verbose:
        parts = _on_one_screen(report, width)
    else:
        listed = briefly(sections(report, problems_last=True))
        parts = [_section(section, width) for section in listed]
        parts += [_argument(report, width)] if report["kind"] == "verify" else []
    parts = [_fitted(headline(report).title, width), *parts, _fitted(_verdict(report), width)]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def to_complaint(report: Document) -> str:
    """The message for a failing test, with only the checks that did not pass."""
    lines = [f"{headline(report).title}: {_verdict(report)}"]
    for check in not_passed(report):
        lines.append(clean(f"{check['status']} {check['id']}: {check['summary']}"))
        lines += [f"    witness: {show(check['witness'])}"] if check["witness"] else []
    return "\n".join(lines)
