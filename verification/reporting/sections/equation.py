"""The value of an equation, with its error and its solution."""

import math

from verification.document import Document
from verification.estimator import rounded
from verification.payloads import Views
from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text, show
from verification.reporting.sections import own


def followed(report: Document) -> str:
    """A phrase that names the reported number: the long-run gain, or the value at a point."""
    settings, grid = report["settings"] or {}, report["grid"]
    if gain := settings.get("gain"):
        return f"The long-run gain {gain}"
    point = show(dict(zip(grid["axes"], grid["at"], strict=True)))
    return f"The value at {'t = 0, ' if settings['horizon'] else ''}{point}"


def within(value: float, error: float | None) -> str:
    """The text "value ± error", rounded to the second digit of the error.

    >>> within(3.07010674, 4.12e-5), within(1234.5678, 25)
    ('3.070107 ± 4.1e-05', '1235 ± 25')
    """
    if error is None:
        return f"{value:.4g} ± ∞"
    return f"{rounded(value, error)} ± {error:.2g}"


def solved(report: Document) -> Section:
    value, error, refinement = report["value"], report["error"], report["refinement"]
    assert isinstance(value, int | float)
    if error is None:
        answer = (
            f"is {value:.6g} on the finest grid. The values do not converge yet, so there is no "
            "error estimate."
        )
    else:
        answer = f"is {within(value, error)}."
    if report["reached"]:
        ending = f"The tolerance {refinement['tolerance']:g} is reached."
    else:
        ending = f"The tolerance {refinement['tolerance']:g} is not reached, because of "
        ending += f"{refinement['stopped_by']}."
    source = "Richardson extrapolation" + (
        " and the equation's residual" if "residual" in report else ""
    )
    scope = (
        f"The error is an estimate from {source}, for the stated domain and boundary conditions."
    )
    notes = [f"{followed(report)} {answer} {ending}", f"{own.effort(report)} {scope}"]
    blocks = [Text(note, brief=True) for note in notes[: 1 if error is None else 2]]
    figures = [*own.solution(report).blocks, *views(report), *_residual(report)]
    return Section("Solution", [*blocks, *figures])


def views(stored: Views) -> list[Figure]:
    """Figures of the policy over time and on the dates, the state's density and some paths."""
    figures = []
    if plane := stored.get("over_time"):
        when = " over time" + (f", at {show(plane['fixed'])}" if plane.get("fixed") else "")
        figures += own.fields(plane, None, when, suffix="_over_time")
    if plane := stored.get("on_dates"):
        when = " on the dates" + (f", at {show(plane['fixed'])}" if plane.get("fixed") else "")
        figures += own.fields(plane, None, when, suffix="_on_dates")
    if law := stored.get("density"):
        what = "The density of the state over time" if "time" in law else "The stationary density"
        caption = f"{what}, under the optimal policy, starting from the reported point."
        figures.append(Figure("density", caption, "own.density", (law,)))
    if sample := stored.get("sample"):
        caption = "Simulated paths under the computed policy."
        figures.append(Figure("paths", caption, "paths.sample", (sample,)))
    return figures


def boundaries(report: Document) -> Section:
    rows, along = report["boundaries"], report["along"]
    if not rows:
        note = Text(f"No discrete choice changes along {along}.", brief=True)
        return Section("Boundaries", [note, *views(report)])
    shown = [
        {f"at {name}": x for name, x in row["point"].items()}
        | {**row, "value": within(row["value"], row["error"])}
        for row in rows
    ]
    columns = [Column(f"at {name}", name, "g") for name in rows[0]["point"]]
    columns += [Column("below", "below"), Column("value", along), Column("above", "above")]
    caption = f"The values of {along} at which a discrete choice changes, with estimated errors."
    table = Table("policy", caption, columns, shown, brief=True)
    return Section("Boundaries", [table, exported(report), *views(report)])


def exported(report: Document) -> Table:
    rows, along, facts = report["boundaries"], report["along"], ("control", "below", "above")
    coordinates = [*(rows[0]["point"] if rows else ()), along]
    names = {name: name + " (axis)" * (name in ("error", *facts)) for name in coordinates}
    cells = [
        {names[name]: x for name, x in (row["point"] | {along: row["value"]}).items()}
        | {key: fact for key, fact in row.items() if key in facts}
        | {"error": math.inf if row["error"] is None else row["error"]}
        for row in rows
    ]
    columns = [Column(name, name, ".6g") for name in (*names.values(), "error")]
    columns += [Column(name, name) for name in facts]
    return Table("thresholds", "The boundaries.", columns, cells, shown=False)


def simulated(report: Document) -> Section:
    rewards, value = report["rewards"], report["value"]
    assert isinstance(value, int | float)
    what = "reward per unit time" if (report["settings"] or {}).get("gain") else "reward"
    note = (
        f"Under the computed policy, the mean {what} of {rewards['paths']:,} paths is "
        f"{within(rewards['mean'], rewards['standard_error'])} (one standard error). The "
        f"equation's value is {within(value, report['error'])}."
    )
    columns = [Column(name, name, ".4g") for name in rewards["quantiles"]]
    blocks: list[Block] = [
        Text(note, brief=True),
        Table("quantiles", f"Quantiles of the {what}.", columns, [rewards["quantiles"]], True),
        Figure(
            "profit", f"The distribution of the {what}.", "paths.rewards", (rewards, value, what)
        ),
    ]
    return Section("Simulation", [*blocks, *views(report)])


def _residual(report: Document) -> list[Figure]:
    if not (residual := report.get("residual")):
        return []
    caption = (
        "The equation's residual, weighted by its effect on the reported value and summed over "
        "time. Its integral estimates the spatial error of the finest grid on which it was "
        "computed."
    )
    return [
        Figure(
            "residual",
            caption,
            "own.field",
            (residual, residual["values"], "weighted residual", ()),
        )
    ]
