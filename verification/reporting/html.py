"""A report as one HTML file that needs nothing else."""

import base64
from collections.abc import Mapping
from html import escape
from itertools import groupby
from typing import Any

import jinja2

from verification.document import Document
from verification.reporting import argument, figures
from verification.reporting.blocks import Block, Figure, Formula, clean, show
from verification.reporting.figures.style import ACTION_COLOURS
from verification.reporting.sections import sections
from verification.reporting.sections.record import headline, not_established
from verification.typesetting.mathml import to_mathml


def _inline(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _typeset(value: Any) -> str | None:
    svg = figures.typeset(value.latex) if isinstance(value, Formula) and value.is_safe else None
    return _inline(svg, "svg+xml") if svg else None


def _runs(blocks: list[Block]) -> list[tuple[str, list[Block]]]:
    """Consecutive blocks grouped by kind, so that figures can share a row."""
    return [(kind, list(run)) for kind, run in groupby(blocks, lambda block: type(block).__name__)]


def to_html(report: Document, images: Mapping[str, bytes] | None = None) -> str:
    """The report as one HTML page. ``images`` holds any figures already drawn, as PNG by name."""

    def image(figure: Figure) -> str:
        return _inline(images[figure.name] if images else figures.render(figure)["png"], "png")

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("verification.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"clean": clean, "runs": _runs, "image": image}
    environment.filters |= {"show": show, "typeset": _typeset, "mathml": to_mathml}
    return environment.get_template("report.html").render(
        report=report,
        headline=headline(report),
        is_partial=report["status"] == "pass" and bool(not_established(report)),
        argument=argument,
        sections=sections(report),
        colours=ACTION_COLOURS,
    )


def to_frame(report: Document) -> str:
    """The report in an iframe, so that its styles do not leak into a notebook."""
    style = "width: 100%; height: 40em; border: 1px solid #ccc"
    page = escape(to_html(report))
    return (
        f'<iframe title="report" sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'
    )
