"""The solution of the market-making problem."""

from verification.document import Document
from verification.estimator import rounded
from verification.reporting.blocks import Block, Column, Figure, Section, Slider, Text


def effort_column(report: Document) -> Column:
    """The column of policy iterations, titled by what the engine counts. With the extrapolating
    boundary, sweeps often give way to LU solves."""
    settings, unit = report["settings"] or {}, "iterations"
    if settings.get("engine") == "fast":
        direct = report.get("statistics", {}).get("direct_steps")
        unit = "sweeps or solves" if direct or settings["boundary"] == "extrapolate" else "sweeps"
    return Column("policy_iterations", unit, ",")


def value_in_words(report: Document) -> str:
    """v(0, 0, 0), with the digits that the proved interval supports, if there is one."""
    value, interval = report["value_at_origin"], report.get("enclosure")
    if value is None:
        return ""
    if not interval:
        return rounded(value, None)
    return rounded(value, max(abs(value - interval["lower"]), abs(value - interval["upper"])))


def solution(report: Document) -> Section:
    if not (maps := report.get("solution")):  # the solver failed, and the checks say why
        return Section("Solution")
    counts, settings = report["statistics"], report["settings"] or {}
    if is_long_run := "profit_rate" in report:
        result = f"the profit per unit of time is {report['profit_rate']:.6g}"
    else:
        result = f"v(0, 0, 0) = {value_in_words(report)}"
    note = f"On this grid {result}, after {counts['steps']:,}"
    if settings.get("method") == "explicit":
        note += " explicit steps"
    else:
        note += f" steps and {counts['policy_iterations']:,} {effort_column(report).title}"
    note += f" of the {settings.get('engine')} engine."
    value = "The value relative to α = 0, q = 0." if is_long_run else "The value v at t = 0."
    when = "in the long run" if is_long_run else "at t = 0"
    moves = len(maps["times"]) > 1
    blocks: list[Block] = [
        Text(note, brief=True),
        Figure("value", value, "solution.surface", (maps, report["value"], is_long_run)),
        Figure(
            "control",
            f"The optimal control on this grid, {when}.",
            "solution.control_map",
            (maps,),
            moves,
        ),
    ]
    return Section("Solution", [*blocks, Slider(maps)] if moves else blocks)
