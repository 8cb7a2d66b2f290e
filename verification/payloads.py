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
    entries: list[list[int]]  # the row indices and the column indices
    offending: list[list[int]]


class Signs(Offenders, total=False):
    picture: Sparsity


class Comparison(TypedDict, total=False):
    radius: Number  # the size of the perturbations whose ordering was preserved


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
    gaps: Numbers  # how far each iterate lies below the solution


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
    """How the rounding of a table's printed digits affects its estimate."""

    expected_order: Number
    order_range: tuple[float, Number] | None
    left_out: list[LeftOut]


class ConvergenceTable(Estimate, Rounding):
    """A convergence estimate with its data, which are either ``values`` or ``errors``."""

    h: list[float]
    values: NotRequired[Numbers]
    errors: NotRequired[Numbers]


class ErrorTable(Estimate):
    h: list[float]
    errors: Numbers


class ExactErrors(ErrorTable):
    norms: NotRequired[dict[str, ErrorTable]]  # a user's scheme has these, "maximum" among them


class GridSize(TypedDict):
    """A grid's size: ``alpha_points`` for the market model, and ``nodes`` for any other scheme."""

    alpha_points: NotRequired[int]
    nodes: NotRequired[int]
    steps: int


def points_of(size: GridSize) -> int:
    return size.get("alpha_points") or size["nodes"]


def grid_name(size: GridSize) -> str:
    if size.get("alpha_points") and not size["steps"]:  # the long run
        return f"{points_of(size)} points"
    return f"{points_of(size)} × {size['steps']}"


class GridResult(GridSize):
    value: Number
    change: NotRequired[Number]
    max_change: NotRequired[Number]
    mean_change: NotRequired[Number]
    order: NotRequired[Number]
    limit: NotRequired[Number]


class GridResults(TypedDict, total=False):
    levels: list[GridResult]
    limit: Number
    unseen: float  # the relative error in the limit that could still pass


class Mean(TypedDict):
    mean: float
    standard_error: float


class Band(Mean):
    """A sample mean, with the interval in which it should lie."""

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


class Distribution(TypedDict):
    quantiles: dict[str, Number]
    histogram: Histogram


class Simulation(Band, Distribution):
    path: Trace
    value_at_origin: float
    paths: int
    share_leaving_grid: float
    without_control: NotRequired[Mean]
    ignoring_signal: NotRequired[Mean]
    signal_worth: NotRequired[Mean]
    private_copy: NotRequired[PrivateCopy]


class AnyData(Offenders, total=False):
    """The keys that are read from the data of any check that has them."""

    order: Number


class Approach(TypedDict):
    """A scheme's three finest grids against our solution."""

    nodes: list[int]
    errors: Numbers  # the largest difference on each
    size: float  # max |v|
    reference_level: int
    # On a pass, the largest error in the limit that could go undetected.
    could_hide: NotRequired[float]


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
        "reference.equation": Approach,
        "reference.exact": ExactErrors,
        "reference.manufactured": ErrorTable,
        "reference.simulation": Simulation,
    },
    total=False,
)


# What runs put beside their checks.


class Regions(TypedDict):
    options: list[str]
    taken: Numbers  # null in a tie, and where the control is not in use


class Nodes(TypedDict):
    """A user's grid, and what was chosen on it at t = 0."""

    axes: list[str]
    nodes: list[list[float]]  # by axis
    actions: NotRequired[list[object]]
    chosen: NotRequired[list[int]]
    controls: NotRequired[list[Numbers]]
    # Only an equation has these.
    at: NotRequired[list[float]]  # the point whose value is reported
    values: NotRequired[Numbers]
    control_names: NotRequired[list[str]]
    options: NotRequired[dict[str, list[str]]]  # the names or terms of a choice, by its control
    unknown: NotRequired[str]
    regions: NotRequired[dict[str, Regions]]  # of each control with finitely many options
    time: NotRequired[str]  # the name of the first axis, if that is time
    fixed: NotRequired[dict[str, float]]  # the coordinates that are no axes


class SimulatedPaths(TypedDict):
    """Simulated paths. Each curve holds one list for each path."""

    curves: dict[str, list[Numbers]]  # time, the coordinates, the controls, and last the reward
    axes: list[str]
    whole: list[str]  # the integer-valued axes


class Rewards(Mean, Distribution):
    paths: int
    bias: Number


class BoundaryRow(TypedDict):
    point: dict[str, float]
    value: float
    error: Number
    control: str
    below: str
    above: str


class Views(TypedDict, total=False):
    """Plot data of an equation's solution, other than that at t = 0."""

    over_time: Nodes
    on_dates: Nodes
    density: Nodes
    sample: SimulatedPaths
    rewards: Rewards
    along: str
    boundaries: list[BoundaryRow]


class Stated(TypedDict):
    """A part of an equation's statement. One without a label continues the one before."""

    label: str
    formula: list[object]  # a tree of ``typesetting``


class ComparedFile(TypedDict):
    file: str
    nodes: int
    outside: int
    difference: float
    reading: str


class Peak(TypedDict):
    size: float
    at: list[float]


class Compared(TypedDict):
    """A solver's output files, and their difference and residual on the finest file's nodes."""

    files: list[ComparedFile]
    grid: Nodes
    difference: Numbers
    residual: NotRequired[Numbers]
    is_whole_residual: bool  # if false, the residual covers only the terms without u_t
    peaks: dict[str, Peak]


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
    policy_iterations: int  # sweeps, for the fast engine
    direct_steps: NotRequired[int]


class Solved(TypedDict, total=False):
    value_at_origin: float
    profit_rate: Number  # replaces ``value_at_origin`` in the long run
    value: Numbers | list[Numbers] | Number  # by node, by α and q, or an equation's at its point
    error: Number  # of an equation's value
    reached: bool
    relative_tolerance: float
    statistics: Effort
    solution: ControlMaps  # of the market model
    grid: Nodes  # of a user's scheme
    form: str
    level: int
    quantity: Number
    iterations: int


class ThresholdRow(TypedDict):
    """The thresholds at one q. Null means never; a stored one may also be "always" or "unknown"."""

    q: int
    ask_below: float | str | None
    bid_above: float | str | None
    buy_above: float | str | None
    sell_below: float | str | None


class ThresholdTable(TypedDict, total=False):
    thresholds: list[ThresholdRow] | None
    threshold_errors: list[ThresholdRow] | None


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
    long_run: NotRequired[bool]
    depends_on_q: NotRequired[bool]


class Study(Estimate):
    levels: list[GridResult]


ErrorSource = Literal[
    "time", "alpha", "interpolation", "grids", "reading", "terminal", "solver", "domain", "residual"
]
Direction = Literal["both", "time", "alpha"]


class Refinement(TypedDict):
    studies: dict[Direction, Study]
    tolerance: NotRequired[float]
    stopped_by: NotRequired[str | None]
    error_parts: NotRequired[dict[ErrorSource, float] | None]
    # Only the market model has these.
    point: NotRequired[tuple[float, int]]
    boundaries: NotRequired[list[Json]]
    widening: NotRequired[list[Json]]


class TimedRun(GridSize):
    method: str
    level: NotRequired[int]
    seconds: float
    origin_error: NotRequired[Number]
    quantity_error: NotRequired[Number]
    max_error: NotRequired[Number]


class ProjectedRun(GridSize):
    """A run that was too long to make. ``seconds`` is extrapolated from its first few steps."""

    method: str
    level: int
    seconds: float


class EqualError(TypedDict):
    """Each method's quickest run at one error. ``ratio`` is the second's time over the first's."""

    norm: str
    error: float
    ratio: Number
    implicit: NotRequired[TimedRun | None]
    explicit: NotRequired[TimedRun | None]
    graded: NotRequired[TimedRun | None]  # implicit too
    first: NotRequired[TimedRun | None]
    second: NotRequired[TimedRun | None]
    projected: NotRequired[ProjectedRun]  # in place of an explicit run


class StabilityRun(TypedDict):
    method: str
    steps: NotRequired[int]
    dt: float
    largest: Number


class Stability(TypedDict):
    monotone_steps: int
    blow_up_steps: int | None
    bound: float
    runs: list[StabilityRun]


class Timing(TypedDict):
    clock: NotRequired[str]
    equal_grid: list[TimedRun]
    work_precision: list[TimedRun]
    equal_error: list[EqualError]
    methods: NotRequired[dict[str, str]]  # the name of each scheme, by its key
    projected: NotRequired[list[ProjectedRun]]
    doubt: NotRequired[dict[str, Number]]  # the uncertainty of the limit, by norm
    # Only the market model has these.
    alpha_points: NotRequired[int]
    compile_seconds: NotRequired[dict[str, float]]
    stability: NotRequired[Stability]


class Problem(TypedDict):
    id: str
    status: Status
    summary: str
    witness: Json | None


class CaseResult(ThresholdTable):
    status: Status | None  # None if it was solved, and the checks were skipped
    value_at_origin: NotRequired[Number]
    # For the market model, as is the key above; equations have the next three.
    profit_rate: NotRequired[Number]
    value: NotRequired[Number]
    error: NotRequired[Number]
    reached: NotRequired[bool | None]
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
    """One claim of the paper. The inherited finding is for the scheme as printed."""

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
    skipped_lines: NotRequired[list[int]]


class MatrixFacts(TypedDict, total=False):
    """A matrix's properties; None is undecided. The report's status answers only ``question``."""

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
