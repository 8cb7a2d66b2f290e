"""The paper's equation, with the parameters of its experiment."""

from scheme import Model
from verification import market_equation

equation = market_equation(Model())
