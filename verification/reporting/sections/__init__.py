"""A report's document as sections of blocks: which ones each kind of run and subject has."""

from collections.abc import Callable
from functools import partial

from verification.document import Document, Kind, SubjectKind, subject_of
from verification.reporting.blocks import Section
from verification.reporting.sections import (
    checks,
    compared,
    convergence,
    enclosure,
    equation,
    model,
    own,
    paper,
    record,
    refinement,
    simulation,
    solution,
    statement,
    sweep,
    thresholds,
    timing,
)

# The sections between the problems and the record, which every report has. A study marked ``alone``
# is what was asked for, so the terminal shows it too.
SECTIONS: dict[tuple[Kind, SubjectKind], list[Callable[[Document], Section]]] = {
    ("verify", "market"): [
        solution.solution,
        enclosure.enclosure,
        checks.all_checks,
        partial(checks.bounds, whose="The paper's bounds U₁ and U₂"),
        checks.matrices,
        checks.truncation,
        checks.iteration,
        refinement.refinement,
        simulation.simulation,
        timing.timing,
        paper.audit,
        paper.defects,
    ],
    ("verify", "scheme"): [
        own.solution,
        checks.all_checks,
        checks.bounds,
        checks.matrices,
        checks.truncation,
        checks.iteration,
        convergence.of_scheme,
        own.error,
    ],
    ("verify", "step function"): [
        own.solution,
        checks.all_checks,
        partial(checks.bounds, axis="steps taken"),  # a bare step function has no time axis
    ],
    ("solve", "market"): [solution.solution, checks.all_checks],
    ("solve", "scheme"): [own.solved],
    ("solve", "equation"): [equation.solved, refinement.refinement],
    ("refine", "equation"): [partial(refinement.refinement, alone=True), equation.solved],
    ("thresholds", "equation"): [equation.boundaries, checks.all_checks],
    ("simulate", "equation"): [checks.all_checks, equation.simulated],
    ("sweep", "equation"): [checks.all_checks, sweep.sweep],
    ("refine", "scheme"): [
        checks.all_checks,
        partial(refinement.refinement, alone=True),
        own.solved,
    ],
    ("timing", "scheme"): [partial(timing.timing, alone=True)],
    ("enclose", "market"): [partial(enclosure.enclosure, alone=True), checks.all_checks],
    ("refine", "market"): [checks.all_checks, partial(refinement.refinement, alone=True)],
    ("thresholds", "market"): [thresholds.thresholds, checks.all_checks],
    ("timing", "market"): [partial(timing.timing, alone=True)],
    ("simulate", "market"): [checks.all_checks, partial(simulation.simulation, alone=True)],
    ("audit", "market"): [partial(paper.audit, alone=True)],
    ("defects", "market"): [checks.all_checks, partial(paper.defects, alone=True)],
    ("sweep", "market"): [checks.all_checks, sweep.sweep],
    ("compare", "equation"): [checks.all_checks, compared.compared],
    ("order", "table"): [checks.all_checks, convergence.of_tables],
    ("matrix", "matrix"): [checks.all_checks, checks.given_matrix],
}
OF_ONE_MODEL = ("verify", "solve", "enclose", "refine", "thresholds", "timing", "simulate")


def sections(report: Document, problems_last: bool = False) -> list[Section]:
    """The sections of a report, without those whose checks or study did not run."""
    opening = (
        [model.model] if subject_of(report) == "market" and report["kind"] in OF_ONE_MODEL else []
    )
    body = [*opening, *SECTIONS[report["kind"], subject_of(report)], record.record]
    builders = [*body, checks.problems] if problems_last else [checks.problems, *body]
    builders.insert(0, statement.statement)
    return [section for build in builders if (section := build(report)).blocks]
