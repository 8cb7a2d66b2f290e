"""How far a check may go beyond the grids that a scheme's owner asked for."""

import tracemalloc
from contextlib import ExitStack, suppress

import numpy as np

from scheme.errors import SolverError
from scheme.iteration import MOST_FALLS
from verification.subject.forms import Improving, Listed, Offers
from verification.subject.ladder import Budget, Limit
from verification.subject.mesh import Mesh

# Work is counted in matrix entries visited. STEP_OVERHEAD is Python's cost for any step; assembling
# and factorising cost ASSEMBLING times a solve with stored factors.
STEP_OVERHEAD, ASSEMBLING = 5_000, 10
# One unit of our own engine's work, in those units. One more of its grids then takes about 1 s.
OWN_UNIT = 40
# A guess at the entries of a map for each node, and at what one allocates with its temporaries.
ENTRIES_PER_NODE, BYTES_PER_ENTRY = 10, 60
# A step's tolerance enters its truncation error divided by δt. That may be this fraction of v / T.
NOISE = 1e-4


def nodes(mesh: Mesh) -> int:
    return len(mesh.nodes)


def entries(mesh: Mesh) -> float:
    """The stored matrix entries, as the user stores them, to stop dense solvers in time."""
    if Offers.ROWS in mesh.offers:
        return sum(int(np.size(action.A)) for action in mesh.first_rows.actions)
    with ExitStack() as stack, suppress(SolverError):
        if not tracemalloc.is_tracing():
            tracemalloc.start()
            stack.callback(tracemalloc.stop)
        tracemalloc.reset_peak()
        before, _ = tracemalloc.get_traced_memory()
        mesh.form.stepper()(mesh.time(1), mesh.dt, mesh.terminal)
        return (tracemalloc.get_traced_memory()[1] - before) / BYTES_PER_ENTRY
    return 0.0


def work(mesh: Mesh) -> float:
    """The work of the whole run, in matrix entries visited."""
    if isinstance(mesh.form, Listed):
        assembled = mesh.steps if mesh.form.varies else 1
        solving = mesh.steps * (mesh.first_rows.A.nnz + STEP_OVERHEAD)
        return float(solving + assembled * ASSEMBLING * (entries(mesh) + STEP_OVERHEAD))
    solves = MOST_FALLS if mesh.run.failure else mesh.final.solves
    if isinstance(mesh.form, Improving) and mesh.form.engine:
        all_solves = mesh.steps * solves if mesh.run.failure else mesh.final.all_solves
        return all_solves * mesh.form.engine.work() * OWN_UNIT
    if isinstance(mesh.form, Improving):
        filled = entries(mesh) * mesh.nodes.shape[1] ** 2  # the factors fill in with the dimension
        return float(mesh.steps * (1 + solves) * ASSEMBLING * (filled + STEP_OVERHEAD))
    return mesh.steps * solves * (ENTRIES_PER_NODE * nodes(mesh) + STEP_OVERHEAD)


# Each of these keeps one more grid to a few seconds, and to about 100 MB.
IN_MEMORY: Budget[Mesh] = (Limit(entries, 2e6),)
ASSEMBLED: Budget[Mesh] = (Limit(nodes, 12_000), *IN_MEMORY)
SOLVED: Budget[Mesh] = (Limit(work, 2e8),)


def stepped_once(most_nodes: int, tolerance: float) -> Budget[Mesh]:
    """A budget for grids on which a single step is cheap, and accurate enough to be informative."""
    return Limit(lambda mesh: tolerance * mesh.steps, NOISE), Limit(nodes, most_nodes), *IN_MEMORY
