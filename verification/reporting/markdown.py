"""A report as GitHub's Markdown: in full, and as a job summary without figures."""

import re
from typing import Any

from verification.document import Document
from verification.reporting import argument
from verification.reporting.blocks import (
    Block,
    Column,
    Command,
    Figure,
    Formula,
    Table,
    Text,
    briefly,
    clean,
    show,
)
from verification.reporting.sections import sections
from verification.reporting.sections.record import headline

# An underscore inside a word is inert. A URL's colon and an @ would become links.
_ACTIVE = re.compile(r"[\\`*\[\]|~$#!@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|^[-+=]")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def escape(text: str) -> str:
    return _ACTIVE.sub(r"\\\g<0>", clean(text)).translate(_ENTITIES)


def _cell(value: Any, column: Column) -> str:
    if isinstance(value, Formula) and value.is_safe:
        return "$`" + clean(value.latex).replace("|", r"\vert ") + "`$"
    text = escape(show(value, column.style))
    return f"**{text}**" if column.style == "status" and value in ("fail", "refuted") else text


def _block(block: Block) -> str:
    if isinstance(block, Text):
        return escape(block.text)
    if isinstance(block, Command):
        return "\n".join(f"    {clean(line)}" for line in block.lines)
    if isinstance(block, Formula):
        return f"{escape(block.text)}\n\n```math\n{block.latex}\n```".lstrip()
    if isinstance(block, Figure):
        caption = escape(block.caption)
        return f"![{caption}](figures/{block.name}.png)\n\n{caption}"
    if not isinstance(block, Table) or not block.shown:
        return ""
    rows = [
        [escape(column.title) for column in block.columns],
        ["--:" if column.is_numeric else "---" for column in block.columns],
        *([_cell(row.get(c.key), c) for c in block.columns] for row in block.rows),
    ]
    return "\n".join([escape(block.caption), "", *(f"| {' | '.join(row)} |" for row in rows)])


def to_markdown(report: Document, brief: bool = False) -> str:
    title, status, summary = headline(report)
    parts = [f"# {escape(title)}", (f"**{status.upper()}**: " if status else "") + escape(summary)]
    if report["kind"] == "verify":
        steps = [*argument.hypotheses(report), argument.conclusion(report)]
        parts.append("\n".join(f"- **{s.name}**: {s.status}; {escape(s.text)}" for s in steps))
        parts += [f"**{f.label}**: {escape(f.text)}" for f in argument.findings(report)]
    for section in briefly(sections(report)) if brief else sections(report):
        parts += [f"## {section.title}", *map(_block, section.blocks)]
    if brief:
        parts += ["To reproduce:", _block(Command((report["command"],)))]
    parts.append(f"<!-- format_version {report['format_version']} -->")
    return "\n\n".join(filter(None, parts)) + "\n"
