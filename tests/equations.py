"""The gallery of equations, each with its known value and the tolerance that it is held to."""

import math
import runpy
from pathlib import Path
from typing import NamedTuple

from tests.random_equations import dividends_value, reset_value

FOLDER = Path(__file__).parents[1] / "examples" / "equations"


class Known(NamedTuple):
    value: float
    tol: float
    seconds: float  # the target, on one core
    doubt: float = 0.0  # of ``value``, from its digits or its source


def exact(value, seconds=1):
    return Known(value, 1e-3 * value, seconds)


GALLERY = {
    "butterfly": Known(2.29768, 1e-4, 1, 1e-5),
    "american_put": Known(3.070107, 1e-4, 1, 1e-6),
    "exchange_rate": Known(-1.5971, 1e-4, 1, 5e-5),
    "merton": Known(2.0634868, 1e-4, 1, 1e-7),
    "two_depths": Known(2.18989092, 1e-4, 1),
    "jump_put": Known(3.24124, 1e-4, 1, 1e-5),
    "huggett": Known(-180.4960, 1e-2, 1, 1e-4),
    "exchange_option": Known(0.07840525, 1e-4, 30),
    "exchange_option rho=-0.5": Known(0.13391564, 1e-4, 30),
    "heston": Known(0.52003, 1e-4, 30, 1e-5),
    "market": Known(0.02751940, 1e-5, 2),
    "fill_probability": Known(0.004461, 1e-5, 1, 1e-6),
    "game": exact(2.25),
    "long_run": exact(0.64),
    "dividends": exact(dividends_value(0.5, 0.8, 0.1, 1)),
    "reset": exact(reset_value(0.5, 1)),
    "minimum_time": exact(math.acosh(1 + (1.7**2 + 0.6**2) / 3.2), 30),
    "skewed_diffusion": exact(math.exp(0.5) * math.cos(0.5), 30),
    "three_dimensions": exact(2 + math.exp(-0.85), 30),
}

# As papers print them: with nonlinear terms, infinite ends or dates. Only studies run them all.
PRINTED = {
    "quotes": Known(1290.625095, 1e-2, 5, 1e-6),
    "quotes_eliminated": Known(1290.625095, 1e-2, 5, 1e-6),
    "execution": Known(0.001978276, 1e-4, 5, 1e-9),
    "consumption": Known(-625, 0.5, 5),
    "cash_with_liquidation": Known(1.2566718, 1e-5, 5, 1e-7),
    "cash_with_refinancing": Known(1.2631795, 1e-5, 5, 1e-7),
    "default": Known(0.75441696, 1e-5, 5, 1e-8),
    "disasters": Known(78.511033, 1e-3, 5, 1e-6),
    "bermudan_put": Known(7.8306, 1e-3, 5, 1e-4),
    "cash_dividend": Known(9.3198, 2e-3, 5, 2e-4),
}

# Where each known value comes from, in the order of the gallery page.
SOURCES = {
    "quotes": "a matrix exponential",
    "quotes_eliminated": "a matrix exponential",
    "execution": "Riccati's equations",
    "consumption": "closed form",
    "cash_with_liquidation": "shooting",
    "cash_with_refinancing": "shooting",
    "default": "closed form",
    "disasters": "collocation",
    "bermudan_put": "QuantLib",
    "cash_dividend": "QuantLib",
    "american_put": "QuantLib's integral method",
    "jump_put": "published by Surkov",
    "heston": "published by Ikonen and Toivanen",
    "butterfly": "a separate implicit scheme, extrapolated",
    "exchange_option": "closed form",
    "merton": "closed form",
    "huggett": "the upwind scheme of Achdou et al., extrapolated",
    "dividends": "closed form",
    "exchange_rate": "QuantPDE, extrapolated",
    "reset": "closed form",
    "long_run": "closed form",
    "two_depths": "a matrix exponential",
    "market": "the scheme of arXiv:2512.20850, extrapolated",
    "game": "closed form",
    "minimum_time": "closed form",
    "skewed_diffusion": "closed form",
    "three_dimensions": "closed form",
}


def equation(name):
    file, *changes = name.split()
    stated = runpy.run_path(str(FOLDER / f"{file}.py"))["equation"]
    for key, value in (change.split("=") for change in changes):
        kept = {str(symbol): number for symbol, number in stated.parameters.items()}
        stated = stated.replace(parameters=kept | {key: float(value)})
    return stated
