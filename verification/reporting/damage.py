"""Telling damage in a stored report from an error of ours."""

from collections.abc import Iterator, Sized
from contextlib import contextmanager
from pathlib import Path

from scheme import InputError
from verification import payloads
from verification.document import Document, data_of, subject_of
from verification.reporting.sections import SECTIONS
from verification.reporting.sections.timing import MARKET_METHODS
from verification.shapes import Rules, misfit
from verification.typesetting.tree import is_tree

# The keys that each kind of report must have, though they are optional in the type.
ESSENTIAL = {
    "matrix": {"rows", "nonzeros", "weakly_chained", "nonsingular_m_matrix", "conclusion"},
    "sweep": {"cases", "resumed"},
    "audit": {"claims"},
    "thresholds": {"thresholds", "threshold_errors", "error", "widened_to"},
}
OF_AN_EQUATION = {
    ("thresholds", "equation"): {"boundaries", "along"},
    ("simulate", "equation"): {"rewards", "value", "error"},
}
SOLVED = {
    "scheme": {"form", "value"},
    "equation": {"value", "error", "reached", "grid", "refinement"},
}


@contextmanager
def reporting_damage(report: Document, path: Path) -> Iterator[None]:
    """Turn an exception into an ``InputError`` if the report is damaged; otherwise re-raise it.

    The file is examined only then, so damage to a part that nobody reads refuses nothing.
    """
    try:
        yield
    except Exception as error:
        if fault := damage(report):
            raise InputError(f"{path} is damaged: {fault}") from error
        raise


def damage(report: Document) -> str | None:
    fault = misfit(report, Document, _RULES, "report")
    return fault or misfit(data_of(report), payloads.DataById, _RULES, "data")


def _even(*lists: Sized) -> bool:
    return len({len(each) for each in lists}) == 1


def _is_whole(report: Document) -> bool:
    kind, subject, settings = report["kind"], subject_of(report), report["settings"] or {}
    if (kind, subject) in OF_AN_EQUATION:
        return report.keys() >= OF_AN_EQUATION[kind, subject]
    if (kind, subject) not in SECTIONS or not ESSENTIAL.get(kind, set()) <= report.keys():
        return False
    if subject == "market" and kind in ("verify", "timing"):
        numbers = [settings.get(name) for name in ("horizon", "alpha_max", "alpha_points")]
        if "boundary" not in settings or not all(isinstance(n, int | float) for n in numbers):
            return False
    if subject in SOLVED and kind in ("solve", "refine"):
        counts = [settings.get("nodes"), settings.get("steps") if settings.get("horizon") else 0]
        is_described = "horizon" in settings and all(isinstance(n, int) for n in counts)
        if not is_described or not report.keys() >= {"level", "iterations", *SOLVED[subject]}:
            return False
    if kind == "thresholds":
        is_described = "alpha_max" in settings and (report["error"] or 0) >= 0
        return is_described and bool(report["thresholds"]) and _has_its_errors(report)
    if kind == "sweep":
        names = {tuple(case["parameters"]) for case in report["cases"]}
        return len(names) == 1 and all(names)
    if kind == "compare":
        compared = report.get("compared")
        fields = [compared.get(name, ()) for name in compared["peaks"]] if compared else []
        return not compared or _even(*fields, *compared["grid"]["nodes"])  # type: ignore[arg-type]
    if subject == "equation":
        has_point = report["grid"].keys() >= {"at", "values"} and isinstance(
            report["value"], int | float
        )
        has_ending = report["refinement"].keys() >= {"tolerance", "stopped_by"}
        return (
            has_point and has_ending and _even(report["grid"]["values"], *report["grid"]["nodes"])
        )
    return _value_fits_its_grid(report)


def _value_fits_its_grid(report: Document) -> bool:
    if isinstance(value := report.get("value"), int | float):
        return False
    sizes = [len(row) if isinstance(row, list) else None for row in value or ()]
    if report.keys() & {"solution", "statistics"}:
        has_result = "value_at_origin" in report or report.get("profit_rate") is not None
        if not (has_result and report.keys() >= {"solution", "statistics"}):
            return False
        return sizes == [len(report["solution"]["inventory"])] * len(report["solution"]["alpha"])
    count = len(report["grid"]["nodes"][0]) if "grid" in report else len(sizes)
    return value is None or sizes == [None] * count


def _has_its_errors(table: payloads.ThresholdTable) -> bool:
    errors = table.get("threshold_errors") or ()
    has_words = any(isinstance(cell, str) for row in errors for cell in row.values())
    return _even(table.get("thresholds") or (), errors) and not has_words


def _is_one_table(table: payloads.ConvergenceTable) -> bool:
    results = table.get("errors", table.get("values", ()))
    return _even(table["h"], results) and all(h > 0 for h in table["h"])


def _has_its_maps(maps: payloads.ControlMaps) -> bool:
    size, digits = len(maps["alpha"]) * len(maps["inventory"]), "012345"[: len(maps["actions"])]
    picks = maps["map_at"]
    return (
        bool(size and picks)
        and all(0 <= k < len(maps["maps"]) for k in picks)
        and all(len(drawn) == size and not drawn.strip(digits) for drawn in maps["maps"])
    )


def _is_one_grid(grid: payloads.Nodes) -> bool:
    chosen = [grid.get("chosen", [])] if "actions" in grid else []
    by_node = [*grid["nodes"], *grid.get("controls", ()), *chosen]
    by_axis: list[Sized] = [grid["axes"], grid["nodes"], grid.get("at", grid["axes"])]
    return _even(*by_axis) and any(grid["nodes"]) and _even(*by_node)


def _has_points(size: payloads.GridSize) -> bool:
    return bool(size.get("alpha_points") or size.get("nodes"))


def _has_its_methods(timing: payloads.Timing) -> bool:
    methods = timing.get("methods", MARKET_METHODS).keys()
    runs = timing["equal_grid"]
    return (
        len(methods) in (1, 2)
        and all(methods <= row.keys() for row in timing["equal_error"])
        and all(run["method"] in {*methods, "graded"} for run in runs)
        and {run["level"] for run in timing.get("projected", ())} <= {r.get("level") for r in runs}
        and ("stability" not in timing or all("alpha_points" in run for run in runs))
    )


# What the writers rely on, beyond the types.
_RULES: Rules = {
    Document: _is_whole,
    payloads.Case: _has_its_errors,
    payloads.Stated: lambda p: is_tree(p["formula"]),
    payloads.Nodes: _is_one_grid,
    payloads.ControlMaps: _has_its_maps,
    payloads.ConvergenceTable: _is_one_table,
    payloads.TableResult: _is_one_table,
    payloads.ErrorTable: lambda p: p["h"] and _even(p["h"], p["errors"]),
    payloads.ExactErrors: lambda p: (
        _even(p["h"], p["errors"]) and "maximum" in p.get("norms", ["maximum"])
    ),
    payloads.Sparsity: lambda p: (
        p["size"] and all(len(at) == 2 and _even(*at) for at in (p["entries"], p["offending"]))
    ),
    payloads.Bounds: lambda p: all(len(curve) == 5 for curve in p["curves"]),
    payloads.Taylor: lambda p: "nodes" in p or "terms" not in p,
    payloads.Iterations: lambda p: p["times"] and _even(p["times"], p["iterations"]),
    payloads.Histogram: lambda p: len(p["edges"]) == len(p["counts"]) + 1,
    payloads.Trace: lambda p: _even(p["t"], p["alpha"], p["q"], p["wealth"]),
    payloads.Simulation: lambda p: p["quantiles"],
    payloads.DefectTable: lambda p: p["rows"],
    payloads.GridResult: _has_points,
    payloads.Study: lambda p: p["levels"],
    payloads.Refinement: lambda p: (
        "both" in p["studies"] and ("point" in p or "boundaries" not in p)
    ),
    payloads.TimedRun: lambda p: _has_points(p) and p["steps"] and p["seconds"],
    payloads.Timing: _has_its_methods,
    payloads.Stability: lambda p: p["monotone_steps"],
}
