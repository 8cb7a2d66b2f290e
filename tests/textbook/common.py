import numpy as np
import sympy as sp
from scipy import sparse

t, x, y, z, a, b = sp.symbols("t x y z a b")
u = sp.Function("u")


def line(low, high, cells):
    return lambda level: np.linspace(low, high, cells * 2**level + 1)


def product(*lines):
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))


def generator(down, up):
    """Of steps to the two neighbours. What would leave the grid is left out."""
    down, up = np.append(0, down[1:]), np.append(up[:-1], 0)
    return sparse.diags([down[1:], -(down + up), up[:-1]], [-1, 0, 1])


def upwind(drift, diffusion, h):
    spread = diffusion / h**2
    return generator(spread + np.maximum(-drift, 0) / h, spread + np.maximum(drift, 0) / h)


def interpolation(nodes, feet):
    """Linear, on equal cells. A foot beyond an end reads the end."""
    place = np.clip((feet - nodes[0]) / (nodes[1] - nodes[0]), 0, len(nodes) - 1)
    left, rows = np.minimum(place.astype(int), len(nodes) - 2), np.arange(len(feet))
    weights = np.append(1 - (place - left), place - left)
    where = np.tile(rows, 2), np.append(left, left + 1)
    return sparse.csr_array((weights, where), shape=(len(feet), len(nodes)))


def only(mask):
    return sparse.diags(1.0 * mask)
