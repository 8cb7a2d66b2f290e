"""The solution of the market-making problem."""

from verification.document import Document
from verification.reporting.blocks import Block, Figure, Section, Slider, Text


def solution(report: Document) -> Section:
    if not (found := report.get("solution")):  # the solver failed, and the checks say why
        return Section("Solution")
    counts = report["statistics"]
    note = (
        f"v(0, 0, 0) = {report['value_at_origin']:.10g}, after {counts['steps']:,} steps and "
        f"{counts['policy_iterations']:,} policy iterations."
    )
    moves = len(found["times"]) > 1
    blocks: list[Block] = [
        Text(note, brief=True),
        Figure("value", "The value v at t = 0.", "solution.surface", (found, report["value"])),
        Figure("control", "The optimal control at t = 0.", "solution.control_map", (found,), moves),
    ]
    return Section("Solution", [*blocks, Slider(found)] if moves else blocks)
