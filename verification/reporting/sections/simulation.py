"""The simulated profit of the computed policy."""

from verification.document import Document, data_of
from verification.payloads import Mean
from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text


def simulation(report: Document, alone: bool = False) -> Section:
    if not (simulated := data_of(report).get("reference.simulation")):
        return Section("Simulation")
    low, high = simulated["interval"]

    def estimate(of: Mean) -> str:
        return f"{of['mean']:.5g} ± {of['standard_error']:.2g}"

    notes = [
        f"Under the computed policy, {simulated['paths']:,} paths of the four-state model earn "
        f"{estimate(simulated)} (one standard error). v(0, 0, 0) is "
        f"{simulated['value_at_origin']:.5g}, and the mean should lie in [{low:.5g}, {high:.5g}], "
        f"which allows {simulated['allowance']:.2g} for discretisation error and for rare events."
    ]
    if "without_control" in simulated:
        share = simulated.get("relative_band")
        notes.append(
            (f"That interval is ±{100 * share:.3g} % of v. " if share is not None else "")
            + f"Without the control variate the mean is {estimate(simulated['without_control'])}."
        )
    if copy := simulated.get("private_copy"):
        notes.append(
            "Driven by a discrete copy of the signal, the same policy has the exact value "
            f"{copy['exact']:.7g}, with no discretisation error, and the paths earn "
            f"{estimate(copy)}."
        )
    if "signal_worth" in simulated and "ignoring_signal" in simulated:
        notes.append(
            f"A maker who ignores the signal earns {estimate(simulated['ignoring_signal'])}, so "
            f"the signal is worth {estimate(simulated['signal_worth'])}."
        )
    columns = [Column(name, name, ".4g") for name in simulated["quantiles"]]
    drawn = simulated, simulated["value_at_origin"], "profit at T, less penalties", "v(0, 0, 0)"
    blocks: list[Block] = [
        *(Text(note, alone) for note in notes),
        Table("quantiles", "Quantiles of the profit.", columns, [simulated["quantiles"]], alone),
        Figure("profit", "The distribution of the profit.", "paths.rewards", drawn),
        Figure("path", "The first path.", "studies.path", (simulated["path"],)),
    ]
    return Section("Simulation", blocks)
