"""The four hypotheses of the convergence theorem, and which checks bear on each."""

from collections.abc import Iterable, Sequence

from verification.results import SMALL_MODEL, Status, worst_status

NOT_CHECKED = "not-checked"
# The rows outside a scheme's interior. Consistency may hold without them.
BOUNDARY_ROWS = "consistency.operator[boundary]"
# The property that a check bears on, by the prefix of its id; the first match counts.
BEARS_ON = {
    "matrix.weak_chaining": "solved",
    "matrix": "monotone",
    "monotonicity": "monotone",
    "stability": "stable",
    "consistency": "consistent",
    "policy": "solved",
    "engines": "solved",
    "step": "solved",
    "reference.linear_programme": "solved",
}
PROPERTIES = ("monotone", "stable", "consistent", "solved")


def property_of(id: str) -> str | None:
    id = id.removeprefix(SMALL_MODEL)
    return next((name for start, name in BEARS_ON.items() if id.startswith(start)), None)


def _is_essential(id: str) -> bool:
    """Whether omitting this check leaves its property unestablished, whatever else passed."""
    return id.startswith("consistency") and id != BOUNDARY_ROWS


def properties(
    checks: Sequence[tuple[str, Status]], omitted: Iterable[str], strict: bool
) -> dict[str, str]:
    """The status of each property, from the checks: pass, fail, inconclusive or not-checked."""
    missing = {property_of(id) for id in omitted if _is_essential(id)}
    by_property = {}
    for name in PROPERTIES:
        statuses = [status for id, status in checks if property_of(id) == name]
        status: str = worst_status(statuses)
        if not statuses or (status == "pass" and name in missing):
            status = "inconclusive" if strict else NOT_CHECKED
        by_property[name] = status
    return by_property
