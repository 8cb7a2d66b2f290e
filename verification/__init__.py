"""Tests why a scheme converges: monotonicity, stability, consistency and policy iteration.

Only the names below are public. They load on first use, which keeps ``hjbqvi --help`` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scheme import Action
    from scheme.equation.statement.extrema import Inf, Sup
    from verification.api import assert_verified, enclose, thresholds, verify
    from verification.market.equation import market_equation
    from verification.reporting.report import Report
    from verification.reporting.solution import plot
    from verification.results import Check
    from verification.solver.equation import Equation
    from verification.solver.found import Found
    from verification.subject.description import StepFunction
    from verification.subject.scheme import Scheme

__all__ = [
    "Action",
    "Check",
    "Equation",
    "Found",
    "Inf",
    "Report",
    "Scheme",
    "StepFunction",
    "Sup",
    "assert_verified",
    "enclose",
    "market_equation",
    "plot",
    "thresholds",
    "verify",
]

_HOMES = {
    "Action": "scheme",
    "Check": "verification.results",
    "Equation": "verification.solver.equation",
    "Found": "verification.solver.found",
    "Inf": "scheme.equation.statement.extrema",
    "Sup": "scheme.equation.statement.extrema",
    "market_equation": "verification.market.equation",
    "Report": "verification.reporting.report",
    "Scheme": "verification.subject.scheme",
    "StepFunction": "verification.subject.description",
    "assert_verified": "verification.api",
    "enclose": "verification.api",
    "plot": "verification.reporting.solution",
    "thresholds": "verification.api",
    "verify": "verification.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
