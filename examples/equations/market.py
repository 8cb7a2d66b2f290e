"""Market making with an alpha signal (arXiv:2512.20850), with the parameters of its experiment."""

from scheme import Model
from verification import market_equation

equation = market_equation(Model())
