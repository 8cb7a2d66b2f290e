"""A pass on almost no nodes shows nothing."""

from dataclasses import replace

import numpy as np

from verification.results import Check
from verification.subject.mesh import Mesh
from verification.subject.subject import Subject

# Least fraction of the interior nodes to test. The middle half of each of three axes is an eighth
# of them, and still passes.
LEAST_TESTED = 0.1


def if_covered(subject: Subject, mesh: Mesh, check: Check) -> Check:
    """The check, made inconclusive if too few nodes were tested. Boundary nodes do not count, since
    their rows are often boundary conditions."""
    if check.status != "pass" or not subject.interior:
        return check
    inner = ~subject.on_edge(mesh)
    inner = inner if inner.any() else ~inner
    tested, count = np.count_nonzero(subject.tested(mesh) & inner), np.count_nonzero(inner)
    if tested >= LEAST_TESTED * count:
        return check
    cause = (
        "at the others the stencil of a mixed derivative is truncated, or a jump spans half a "
        "period"
        if subject.engine
        else "interior= excludes the others"
    )
    summary = f"only {tested:,} of {count:,} interior nodes were tested: {cause}"
    return replace(check, status="inconclusive", summary=summary, margin=None)
