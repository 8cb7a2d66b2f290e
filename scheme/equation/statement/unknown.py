"""The unknown and its derivatives, as one sympy function."""

from typing import Any

import sympy as sp


class U(sp.Function):  # type: ignore[misc]
    """A derivative of u. Its arguments are the orders, then the time and the coordinates."""

    is_real = True

    @property
    def orders(self) -> tuple[int, ...]:
        return tuple(map(int, self.args[: len(self.args) // 2]))

    @property
    def point(self) -> tuple[Any, ...]:
        return tuple(self.args[len(self.args) // 2 :])

    def fdiff(self, argindex: int = 1) -> Any:
        arguments = list(self.args)
        arguments[argindex - 1 - len(arguments) // 2] += 1
        return U(*arguments)
