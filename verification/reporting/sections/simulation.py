"""The simulated profit of the computed policy."""

from verification.document import Document, data_of
from verification.payloads import Mean
from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text


def simulation(report: Document, alone: bool = False) -> Section:
    if not (found := data_of(report).get("reference.simulation")):
        return Section("Simulation")
    low, high = found["interval"]

    def estimate(of: Mean) -> str:
        return f"{of['mean']:.5g} ± {of['standard_error']:.2g}"

    notes = [
        f"Under the computed policy, {found['paths']:,} paths of the four-state model earn "
        f"{estimate(found)} (one standard error). v(0, 0, 0) is {found['value_at_origin']:.5g}, "
        f"and the mean should lie in [{low:.5g}, {high:.5g}], which allows "
        f"{found['allowance']:.2g} for discretisation error and for rare events."
    ]
    if "without_control" in found:
        share = found.get("relative_band")
        notes.append(
            (f"That interval is ±{100 * share:.3g} % of v. " if share is not None else "")
            + f"Without the control variate the mean is {estimate(found['without_control'])}."
        )
    if copy := found.get("private_copy"):
        notes.append(
            "Driven by a discrete copy of the signal, the same policy has the exact value "
            f"{copy['exact']:.7g}, with no discretisation error, and the paths earn "
            f"{estimate(copy)}."
        )
    if "signal_worth" in found and "ignoring_signal" in found:
        notes.append(
            f"A maker who ignores the signal earns {estimate(found['ignoring_signal'])}, so the "
            f"signal is worth {estimate(found['signal_worth'])}."
        )
    columns = [Column(name, name, ".4g") for name in found["quantiles"]]
    drawn = found, found["value_at_origin"], "profit at T, less penalties", "v(0, 0, 0)"
    blocks: list[Block] = [
        *(Text(note, alone) for note in notes),
        Table("quantiles", "Quantiles of the profit.", columns, [found["quantiles"]], alone),
        Figure("profit", "The distribution of the profit.", "paths.rewards", drawn),
        Figure("path", "The first path.", "studies.path", (found["path"],)),
    ]
    return Section("Simulation", blocks)
