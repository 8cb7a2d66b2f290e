"""Mistakes that would make a proved bound false, or that the checker has to absorb or refuse."""

from verification.market.defects.mutation import Defect

UPPER, SWEEPS, STRATEGY = (
    f"verification.market.enclosure.search.{name}:" for name in ("upper", "sweeps", "strategy")
)
CERTIFICATE, LOWER, CRUDE, FORMULAS, PERIODS = (
    f"verification.market.enclosure.checker.{name}:"
    for name in ("certificate", "lower", "crude", "formulas", "periods")
)

# fmt: off
BOUND_DEFECTS = (
    Defect("upper-half-diffusion", "upper bound: ρ²/4 for ρ²/2", UPPER + "diffusion",
           "model.alpha_vol**2 / 2", "model.alpha_vol**2 / 4"),
    Defect("upper-no-margin", "upper bound: the diffusion is not enlarged", UPPER + "diffusion",
           " * np.exp(spacing**2 / (12 * smoothing**2))", ""),
    Defect("upper-drift-unsmoothed", "upper bound: kℓ² is left out", UPPER + "diffusion",
           " + model.mean_reversion * smoothing**2", ""),
    Defect("upper-corners", "upper bound: the last values are not smoothed",
           CERTIFICATE + "smoothed", "line + width *", "line + 0 *"),
    Defect("upper-one-end", "upper bound: each step is tested at one end only", UPPER + "march",
           "growth if both_ends else unbounded", "unbounded"),
    Defect("upper-terminal", "upper bound: it starts below the terminal value", UPPER + "march",
           "(1 - 8 * UNIT)", "1.001"),
    Defect("upper-dear-orders", "upper bound: market orders cost 1 % too much", SWEEPS + "equation",
           "(1 - 4 * UNIT)", "1.01"),
    Defect("upper-flat-far-field", "upper bound: the far slope is half of S",
           FORMULAS + "steepest", "slope * (1 + LIBRARY)", "slope / 2"),
    Defect("upper-no-asks", "upper bound: an ask earns no spread", SWEEPS + "hamiltonian",
           "bought[less, i] + ask", "bought[less, i]"),
    Defect("upper-thin-spread", "upper bound: the sweeps earn 90 % of the spread",
           SWEEPS + "advance", "    floor = old",
           "    e = Equation(*e[:6], 0.9 * e.half_spread, e.reward, e.order_cost)\n"
           "    floor = old"),
    Defect("upper-lenient", "upper bound: the certificate forgets the spread",
           CERTIFICATE + "operator", "model.half_spread", "0.0"),
    Defect("upper-crude", "upper bound: the closed form forgets the signal", CRUDE + "crude_upper",
           "(fills + signal)", "fills / 4"),
    Defect("lower-cheap-orders", "lower bound: market orders pay no fee", LOWER + "chain",
           "model.half_spread + model.fee", "model.half_spread"),
    Defect("lower-no-penalty", "lower bound: φ is left out", LOWER + "chain",
           "model.running_penalty / clock", "0.0"),
    Defect("lower-foresight", "lower bound: an observation counts the noise twice",
           LOWER + "observe", "deviation * (low - high)", "2 * deviation * (low - high)"),
    Defect("lower-long-step", "lower bound: each step lasts 5 % too long", LOWER + "hold",
           "(c.clock * dt / series)", "(1.05 * c.clock * dt / series)"),
    Defect("lower-no-decay", "lower bound: the signal never decays", LOWER + "_series",
           "(p[5] - decay) * b", "p[5] * b"),
    Defect("upper-mean-rate", "upper bound: the rate is the mean of HW, not its largest",
           CERTIFICATE + "rate", "growth.max()", "growth.mean()"),
    Defect("lower-mean-gain", "lower bound: a period gains its mean, not its least",
           PERIODS + "_least_excess", "a.min()", "a.mean()"),
    Defect("lower-no-tilt", "lower bound: a difference in b costs nothing",
           PERIODS + "_least_excess", "least - tilt -", "least -"),
    Defect("lower-no-price", "lower bound: the pair need not meet the layer", PERIODS + "bound",
           " + price.value", ""),
    Defect("lower-late-look", "lower bound: a period observes the noise of two",
           PERIODS + "Period.earlier", "(model, self.length)", "(model, 2 * self.length)"),
    Defect("lower-fast-rate", "lower bound: the rate is 1 % too high", PERIODS + "rate",
           "(gain.value /", "(1.01 * gain.value /"),
    Defect("lower-barred-orders", "lower bound: the search sends market orders that are barred",
           SWEEPS + "equation", " if model.market_orders else math.inf", ""),
    Defect("lower-long-period", "lower bound: the search's period is 0.2 % too long",
           STRATEGY + "_periods", "return rest / count,", "return 1.002 * rest / count,"),
)
# fmt: on
