"""The weights of every difference quotient, as {offset in cells: weight}.

They use nothing but arithmetic and ``abs``, so one definition serves the engines (arrays), the
exact counterexamples (fractions) and the derivation of truncation errors (symbols).
"""

from typing import Any

Weights = dict[int, Any]

# The weight θ of the θ-method: the fraction of L that acts on the unknown time level.
IMPLICITNESS = {"implicit": 1, "explicit": 0}


def time_difference() -> Weights:
    """δt ∂v/∂t."""
    return {0: -1, 1: 1}


def drift(alpha: Any, mean_reversion: Any, spacing: Any) -> Weights:
    """−kα ∂v/∂α, differenced in the direction in which α moves."""
    velocity = -mean_reversion * alpha
    up = (abs(velocity) + velocity) / (2 * spacing)
    down = (abs(velocity) - velocity) / (2 * spacing)
    return {-1: down, 0: -(up + down), 1: up}


def diffusion(alpha_vol: Any, spacing: Any) -> Weights:
    """½ρ² ∂²v/∂α²."""
    weight = alpha_vol**2 / (2 * spacing**2)
    return {-1: weight, 0: -2 * weight, 1: weight}


def interpolation(fraction: Any) -> Weights:
    """v at ``fraction`` of a cell above a node. Outside [0, 1] this extrapolates."""
    return {0: 1 - fraction, 1: fraction}


def impulse() -> Weights:
    """v after a market order (offset 1) less v before it (offset 0)."""
    return {0: -1, 1: 1}
