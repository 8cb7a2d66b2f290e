<?xml version='1.0' encoding='utf-8'?>
<testsuites tests="59" failures="0" errors="0">
  <testsuite tests="59" failures="0" errors="0" name="Verification: market making, implicit, 101 × 200" skipped="0">
    <properties>
      <property name="format_version" value="1" />
      <property name="command" value="hjbqvi verify --deep" />
      <property name="seed" value="0" />
      <property name="python" value="3.11.7" />
      <property name="hjbqvi-verify" value="0.1.0" />
      <property name="numpy" value="2.4.6" />
      <property name="scipy" value="1.17.1" />
      <property name="numba" value="0.68.1" />
      <property name="sympy" value="1.14.0" />
      <property name="matplotlib" value="3.11.2" />
      <property name="system" value="Linux x86_64" />
      <property name="processor" value="AMD EPYC" />
      <property name="cores" value="2" />
    </properties>
    <testcase classname="hjbqvi.verify" name="matrix.z_pattern">
      <system-out>A: no off-diagonal entry is positive in 4,848 rows</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="matrix.positive_diagonal">
      <system-out>A: every diagonal entry is positive</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="matrix.strict_dominance">
      <system-out>A of time steps (I − δt L): all 3,232 rows are strictly diagonally dominant</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="matrix.weak_dominance">
      <system-out>A of impulses (I − B): all 1,616 rows are weakly diagonally dominant</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="matrix.nonnegative_c">
      <system-out>C: no entry is negative in 4,848 rows</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="matrix.weak_chaining">
      <system-out>some policies are singular, with cycles of impulses among 909 of 909 nodes; but every cycle costs at least 0.01 per impulse, so policy iteration from a weakly chained policy never selects one</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="monotonicity.scheme">
      <system-out>the scheme S has S(u) ≥ S(w) at every node, for 24 pairs u ≥ w</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="monotonicity.comparison">
      <system-out>ordered data gave ordered solutions in 16 sampled pairs, for every perturbation tried, up to 0.0836</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="stability.bounds">
      <system-out>the bounds hold at every node and time, with 1, 2, 8, 200, 800 steps; at t = 0, v ∈ [-0.0126, 0.0836] ⊂ [-120.04, 120.1]</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="stability.barriers">
      <system-out>the bounds hold at every node and time, with 1, 2, 8, 200, 800 steps; at t = 0, v ∈ [-0.0126, 0.0836] ⊂ [-0.04, 0.42828]</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="consistency.data">
      <system-out>the nodes, rewards, terminal value and inventory limits match the equation</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="consistency.operator">
      <system-out>the truncation error is of order 1.00 or more, in its Taylor terms up to third derivatives</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="consistency.leading_term">
      <system-out>each term's truncation error matches the leading term derived by sympy, within Taylor's remainder, at ±A too</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="consistency.stencil">
      <system-out>orders of the truncation error, derived from the stencil weights: time 1, drift 1, diffusion 2, jump 2, impulse exact</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="policy.rising">
      <system-out>no iterate falls after the first solve, in 353 policy improvements over 200 steps and 8 restarts</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="policy.terminates">
      <system-out>policy iteration ends after at most 4 iterations, 1.62 on average, in all 200 steps</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="policy.residual">
      <system-out>the QVI residual is at round-off, at most 1.3e-14, in all 200 steps</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="policy.unique">
      <system-out>4 starting policies give the same solution, to within 0</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="engines.agree">
      <system-out>the engines agree to 5.3e-13 at every node in all 200 steps</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="engines.policy">
      <system-out>the reported policy attains the maximum at every node in all 200 steps</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="engines.look_up">
      <system-out>20 calls of value_at and policy_at, and value_at_origin, match the stored solution</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="engines.explicit_limit">
      <system-out>the explicit scheme is monotone exactly when it takes at least 100,020 steps (δt = 9.998e-05); fewer are refused</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="reference.linear_programme">
      <system-out>solved as a linear programme (HiGHS), the step at t = 0 gives the same v, within 1.4e-12</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="reference.simulation">
      <system-out>100,000 paths earn 0.027517 ± 5.8e-07, within 0.0003 (1.1 %) of v = 0.027385; with the policy driven by a discrete copy of α, the paths earn 0.027513 ± 1.2e-06, within 7.1e-06 (0.026 %) of that strategy's exact value = 0.027513</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="reference.enclosure">
      <system-out>the extrapolated limit 0.027519 ± 3e-05 agrees with 0.02751210 ≤ v(0, 0, 0) ≤ 0.02753072; an error over 0.19 % would not pass</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="reference.exact">
      <system-out>implicit error from 0.000738 to 8.85e-05: observed order 1.009, within 1 ± 0.1</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="reference.manufactured">
      <system-out>error from 0.0187 to 0.00229: observed order 1.004, within 1 ± 0.1</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="reference.supersolution">
      <system-out>the function that gives the upper bound is a supersolution of the continuous equation, at 9,840 points</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="reference.stationary">
      <system-out>in 18 trials, no bound from a stationary solution is tighter than the same bound computed step by step</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="refinement.changes">
      <system-out>max-norm change between grids, from 51 × 100 to 401 × 800: falls to 3.75e-05, with observed order 0.97</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.matrix.z_pattern">
      <system-out>A: no off-diagonal entry is positive in 744 rows</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.matrix.positive_diagonal">
      <system-out>A: every diagonal entry is positive</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.matrix.strict_dominance">
      <system-out>A of time steps (I − δt L): all 496 rows are strictly diagonally dominant</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.matrix.weak_dominance">
      <system-out>A of impulses (I − B): all 248 rows are weakly diagonally dominant</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.matrix.nonnegative_c">
      <system-out>C: no entry is negative in 744 rows</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.matrix.weak_chaining">
      <system-out>some policies are singular, with cycles of impulses among 155 of 155 nodes; but every cycle costs at least 0.105 per impulse, so policy iteration from a weakly chained policy never selects one</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.monotonicity.scheme">
      <system-out>the scheme S has S(u) ≥ S(w) at every node, for 24 pairs u ≥ w</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.monotonicity.comparison">
      <system-out>ordered data gave ordered solutions in 16 sampled pairs, for every perturbation tried, up to 0.467</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.stability.bounds">
      <system-out>the bounds hold at every node and time, with 1, 2, 8, 12, 48 steps; at t = 0, v ∈ [-0.121, 0.467] ⊂ [-1.6212, 1.6172]</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.stability.barriers">
      <system-out>the bounds hold at every node and time, with 1, 2, 8, 12, 48 steps; at t = 0, v ∈ [-0.121, 0.467] ⊂ [-0.21, 1.6172]</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.consistency.data">
      <system-out>the nodes, rewards, terminal value and inventory limits match the equation</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.consistency.operator">
      <system-out>the truncation error is of order 1.00 or more, in its Taylor terms up to third derivatives</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.consistency.leading_term">
      <system-out>each term's truncation error matches the leading term derived by sympy, within Taylor's remainder, at ±A too</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.policy.rising">
      <system-out>no iterate falls after the first solve, in 43 policy improvements over 12 steps and 8 restarts</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.policy.terminates">
      <system-out>policy iteration ends after at most 4 iterations, 2.42 on average, in all 12 steps</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.policy.residual">
      <system-out>the QVI residual is at round-off, at most 5.6e-16, in all 12 steps</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.policy.unique">
      <system-out>4 starting policies give the same solution, to within 0</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.engines.agree">
      <system-out>the engines agree to 1.2e-12 at every node in all 12 steps</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.engines.policy">
      <system-out>the reported policy attains the maximum at every node in all 12 steps</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.engines.look_up">
      <system-out>20 calls of value_at and policy_at, and value_at_origin, match the stored solution</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.engines.explicit_limit">
      <system-out>the explicit scheme is monotone exactly when it takes at least 50 steps (δt = 0.026); fewer are refused</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.reference.linear_programme">
      <system-out>solved as a linear programme (HiGHS), the step at t = 0 gives the same v, within 7.1e-14</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.reference.simulation">
      <system-out>100,000 paths earn 0.068775 ± 2.7e-05, within 0.0047 (6.8 %) of v = 0.070098; with the policy driven by a discrete copy of α, the paths earn 0.068358 ± 2.6e-05, within 0.00014 (0.2 %) of that strategy's exact value = 0.068336</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="all_terms.refinement.changes">
      <system-out>max-norm change between grids, from 31 × 96 to 31 × 768: observed order 1.002, within 1 ± 0.1</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="study.refinement">
      <system-out>observed order 0.992, extrapolated limit 0.027519</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="study.limit">
      <system-out>limit 0.027519374 ± 9.7e-08 on 1601 × 3200, within the tolerance 1e-07</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="defects.all_caught">
      <system-out>each of 84 seeded defects makes a check fail, with a witness</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="defects.every_check_bites">
      <system-out>each of 30 checks catches at least one defect</system-out>
    </testcase>
    <testcase classname="hjbqvi.verify" name="defects.no_false_failure">
      <system-out>no check fails on 200 valid parameter sets; 3 have an inconclusive one</system-out>
    </testcase>
  </testsuite>
</testsuites>
