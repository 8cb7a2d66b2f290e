"""The shapes of results, as a report stores them. A key that a report may lack is not required.

NaN and infinity are stored as null. A row may have more keys than are listed, for a table's
columns; what is listed is what code reads or builds by name.
"""

from typing import Literal, NotRequired, TypedDict

from verification.results import Json, Status

Number = float | None
Numbers = list[Number]


# What checks put into ``Check.data``.


class Offenders(TypedDict, total=False):
    offending: int
    rows: list[Json]  # the first few, each named as in a witness


class Sparsity(TypedDict):
    size: int
    entries: list[list[int]]  # their rows, and their columns
    offending: list[list[int]]


class Signs(Offenders, total=False):
    picture: Sparsity


class Comparison(TypedDict, total=False):
    radius: Number  # of the changes that kept their order


class Bounds(TypedDict):
    curves: list[Numbers]  # each is t, the lower bound, min v, max v and the upper bound


class TaylorTerm(TypedDict):
    action: str
    term: str
    t: Number
    errors: Numbers
    order: Number
    status: Status


class Taylor(TypedDict, total=False):
    nodes: list[int]
    terms: list[TaylorTerm]
    without_operator: list[str]
    order: Number


class DerivedTerm(TypedDict):
    term: str
    order: int | None  # None if it is exact
    latex: str
    text: str


class Stencil(TypedDict):
    terms: list[DerivedTerm]
    edge: list[DerivedTerm]


class Residual(TypedDict):
    term: str
    derived: int | None
    observed: Number
    ratio: Number


class Residuals(TypedDict):
    terms: list[Residual]


class History(TypedDict):
    t: float
    gaps: Numbers  # of each iterate, below the solution


class Histories(TypedDict):
    histories: list[History]


class Iterations(TypedDict):
    times: Numbers
    iterations: list[int]


class Estimate(TypedDict):
    convergence: str
    order: Number
    limit: Number
    error_estimate: Number
    gci_percent: Number
    orders: Numbers  # from coarse to fine
    covers: NotRequired[str]


class LeftOut(TypedDict):
    h: float
    reason: str


class Rounding(TypedDict, total=False):
    """What the printed digits of a table do to its estimate."""

    expected_order: Number
    order_range: tuple[float, Number] | None
    left_out: list[LeftOut]


class ConvergenceTable(Estimate, Rounding):
    """With either ``values`` or ``errors``."""

    h: list[float]
    values: NotRequired[Numbers]
    errors: NotRequired[Numbers]


class ErrorTable(Estimate):
    h: list[float]
    errors: Numbers


class ExactErrors(ErrorTable):
    norms: NotRequired[dict[str, ErrorTable]]  # a user's scheme has these, "maximum" among them


class MarketGrid(TypedDict):
    alpha_points: int
    steps: int


class GridResult(MarketGrid):
    value: Number
    change: NotRequired[Number]
    max_change: NotRequired[Number]
    mean_change: NotRequired[Number]
    order: NotRequired[Number]
    limit: NotRequired[Number]


class GridResults(TypedDict, total=False):
    levels: list[GridResult]
    limit: Number


class Mean(TypedDict):
    mean: float
    standard_error: float


class Band(Mean):
    """Where a mean should lie."""

    allowance: float
    band: NotRequired[float]
    relative_band: NotRequired[Number]
    interval: tuple[float, float]


class PrivateCopy(Band):
    exact: float


class Histogram(TypedDict):
    counts: list[int]
    edges: list[float]


class Trace(TypedDict):
    t: Numbers
    alpha: Numbers
    q: Numbers
    wealth: Numbers


class Simulation(Band):
    quantiles: dict[str, Number]
    histogram: Histogram
    path: Trace
    value_at_origin: float
    paths: int
    share_leaving_grid: float
    without_control: NotRequired[Mean]
    ignoring_signal: NotRequired[Mean]
    signal_worth: NotRequired[Mean]
    private_copy: NotRequired[PrivateCopy]


class AnyData(Offenders, total=False):
    """What is read from the data of any check that has it."""

    order: Number


DataById = TypedDict(
    "DataById",
    {
        "matrix.z_pattern": Signs,
        "monotonicity.comparison": Comparison,
        "stability.bounds": Bounds,
        "stability.barriers": Bounds,
        "consistency.operator": Taylor,
        "consistency.stencil": Stencil,
        "consistency.leading_term": Residuals,
        "policy.rising": Histories,
        "policy.terminates": Iterations,
        "refinement.order": ConvergenceTable,
        "refinement.changes": GridResults,
        "reference.enclosure": GridResults,
        "reference.exact": ExactErrors,
        "reference.manufactured": ErrorTable,
        "reference.simulation": Simulation,
    },
    total=False,
)


# What runs put beside their checks.


class Nodes(TypedDict):
    """A user's grid, and what was chosen on it at t = 0."""

    axes: list[str]
    nodes: list[list[float]]  # by axis
    actions: NotRequired[list[object]]
    chosen: NotRequired[list[int]]
    controls: NotRequired[list[Numbers]]


class ControlMaps(TypedDict):
    """A map is a string with one action number per node; ``map_at`` picks one for each time."""

    alpha: list[float]
    inventory: list[int]
    actions: list[str]
    times: list[float]
    map_at: list[int]
    maps: list[str]


class Effort(TypedDict):
    steps: int
    policy_iterations: int


class Solved(TypedDict, total=False):
    value_at_origin: float
    value: Numbers | list[Numbers] | None  # by node, or by α and q
    relative_tolerance: float
    statistics: Effort
    solution: ControlMaps  # of the market model
    grid: Nodes  # of a user's scheme


class DomainEffect(TypedDict):
    too_narrow: bool
    at_most: Number


class Narrowing(TypedDict):
    lower: Number
    upper: Number
    work: float


class Interval(TypedDict):
    lower: float
    upper: float
    target: float
    round_off: float
    history: list[Narrowing]
    statement: str


class Study(Estimate):
    levels: list[GridResult]


class Refinement(TypedDict):
    point: tuple[float, int]
    studies: dict[Literal["both", "time", "alpha"], Study]
    error_parts: NotRequired[
        dict[Literal["time", "alpha", "interpolation", "solver", "domain"], float] | None
    ]
    boundaries: NotRequired[list[Json]]
    widening: NotRequired[list[Json]]


class TimedRun(MarketGrid):
    method: str
    seconds: float


class ComparedRun(TimedRun):
    origin_error: Number
    max_error: Number


class EqualError(TypedDict):
    norm: str
    error: float
    explicit: TimedRun | None
    implicit: TimedRun | None
    ratio: Number


class StabilityRun(TypedDict):
    method: str
    dt: float
    largest: Number


class Stability(TypedDict):
    monotone_steps: int
    blow_up_steps: int | None
    bound: float
    runs: list[StabilityRun]


class Timing(TypedDict):
    alpha_points: int
    clock: NotRequired[str]
    compile_seconds: dict[str, float]
    equal_grid: list[TimedRun]
    work_precision: list[ComparedRun]
    equal_error: list[EqualError]
    stability: Stability


class Problem(TypedDict):
    id: str
    status: Status
    summary: str
    witness: Json | None


class CaseResult(TypedDict):
    status: Status
    value_at_origin: Number
    margins: dict[str, Number]
    problems: list[Problem]


class Case(CaseResult):
    case: int
    parameters: Json


class ClaimFinding(TypedDict):
    verdict: str
    evidence: str | None
    summary: str
    witness: Json | None
    threshold: Json | None


class AuditEntry(ClaimFinding):
    """Its own finding is for the scheme as printed."""

    id: str
    where: str
    statement: str
    repaired: ClaimFinding
    replay: str
    cause: NotRequired[str | None]
    in_paper: NotRequired[bool]


class DefectRow(TypedDict):
    id: str
    description: str
    caught_by: list[str]
    inconclusive: list[str]
    witness: Json | None


class ValidSet(TypedDict):
    seed: int
    fail: list[str]
    inconclusive: list[str]
    not_checked: list[str]


class DefectTable(TypedDict):
    checks: list[str]
    rows: list[DefectRow]
    valid_sets: int
    not_passed: list[ValidSet]


class TableResult(ConvergenceTable):
    """One table and column of a user's file."""

    label: str
    reading: str


class MatrixFacts(TypedDict, total=False):
    """None is undecided. The status of the report answers only the ``question``."""

    question: Literal["dominance", "m_matrix"]
    rows: int
    nonzeros: int
    z_matrix: bool | None
    positive_diagonal: bool | None
    weakly_dominant: bool | None
    weakly_chained: bool | None
    nonsingular_m_matrix: bool | None
    conclusion: str
    witness: Json | None
