"""The value of an equation, with its error and its solution."""

import math

from verification.document import Document
from verification.reporting.blocks import Figure, Section, Text, show
from verification.reporting.sections import own


def followed(report: Document) -> str:
    """What the reported number is."""
    settings, grid = report["settings"] or {}, report["grid"]
    if gain := settings.get("gain"):
        return f"The long-run gain {gain}"
    point = show(dict(zip(grid["axes"], grid["at"], strict=True)))
    return f"The value at {'t = 0, ' if settings['horizon'] else ''}{point}"


def within(value: float, error: float) -> str:
    """To the second digit of the error.

    >>> within(3.07010674, 4.12e-5), within(1234.5678, 25)
    ('3.070107 ± 4.1e-05', '1235 ± 25')
    """
    digits = (
        math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) if value * error else 8
    )
    return f"{value:#.{min(max(digits + 2, 2), 16)}g}".rstrip(".") + f" ± {error:.2g}"


def solved(report: Document) -> Section:
    value, error, found = report["value"], report["error"], report["refinement"]
    assert isinstance(value, int | float)
    if error is None:
        answer = f"is {value:.8g} on the finest grid. The grids show no limit yet, so no error."
    else:
        answer = f"is {within(value, error)}."
    if report["reached"]:
        ending = f"The tolerance {found['tolerance']:g} is reached."
    else:
        ending = f"The tolerance {found['tolerance']:g} is not reached, because of "
        ending += f"{found['stopped_by']}."
    source = "extrapolation" + (" and the equation's residual" if "residual" in report else "")
    scope = f"The error is an estimate from {source}, for the stated domain and ends."
    notes = [f"{followed(report)} {answer} {ending}", f"{own.effort(report)} {scope}"]
    blocks = [Text(note, brief=True) for note in notes[: 1 if error is None else 2]]
    return Section("Solution", [*blocks, *own.solution(report).blocks, *_residual(report)])


def _residual(report: Document) -> list[Figure]:
    if not (found := report.get("residual")):
        return []
    caption = (
        "The equation's residual, weighted by its effect on the reported value and summed over "
        "time. Its integral is the error in space of the finest grid on which it was taken."
    )
    return [
        Figure("residual", caption, "own.field", (found, found["values"], "weighted residual", ()))
    ]
