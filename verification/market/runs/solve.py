"""The report of one solution."""

from scheme import Solution
from scheme.market.domain import Domain
from verification.document import Document
from verification.market.plot_data import plot_data
from verification.market.runs.common import market_document
from verification.market.settings import Settings, without_manipulation_warning
from verification.market.studies.domain import measure_domain
from verification.results import Check


def solved(solution: Solution, command: str, strict: bool = False) -> Document:
    """The report of a solution. Only a ``strict`` one has a verdict, on the range of α."""
    settings = Settings(solution.model, solution.grid, solution.method, solution.engine)
    with without_manipulation_warning():
        domain = measure_domain(settings)
    checks = [_wide_enough(domain)] if strict else []
    return market_document("solve", settings, command, domain, checks=checks, **plot_data(solution))


def _wide_enough(domain: Domain) -> Check:
    if domain.too_narrow:
        return Check("inconclusive", domain.warning, id="domain.width")
    if domain.at_most == float("inf"):
        reason = "the effect of alpha_max could not be measured within the solver's limits"
        return Check("inconclusive", reason, id="domain.width")
    what = "the profit rate" if domain.is_of_rate else "v(0, 0, 0)"
    summary = f"alpha_max = {domain.alpha_max:g} moves {what} by less than the discretisation error"
    return Check("pass", summary, id="domain.width")
