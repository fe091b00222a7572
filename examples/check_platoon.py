"""Checking patterns before design: which sensors and radio links does a platoon of trucks need?

Three trucks follow a leader that drives at a steady speed. With gap g, speed v, drive force f and commanded force u,
all as deviations from cruising, truck i obeys

    dg_i/dt = v_(i-1) - v_i
    m_i dv_i/dt = f_i - rho CdA v0 v_i      (air drag, rho CdA v^2 / 2, linearised at v0)
    tau_i df_i/dt = u_i - f_i               (the lag of the drive train)

Only the last step needs target poles.
"""

import numpy as np

import sparseplace as spl

MASSES = [20.0, 32.0, 26.0]  # t
LAGS = [0.5, 0.8, 0.625]  # s
DRAG = 1.2 * 6.0 * 25.0 / 1000  # rho CdA v0, in kN per m/s
TRUCKS = len(MASSES)


def platoon():
    A, B = np.zeros((3 * TRUCKS, 3 * TRUCKS)), np.zeros((3 * TRUCKS, TRUCKS))
    for truck, (mass, lag) in enumerate(zip(MASSES, LAGS, strict=True)):
        gap, speed, force = range(3 * truck, 3 * truck + 3)
        A[gap, speed] = -1
        if truck:
            A[gap, speed - 3] = 1
        A[speed, speed], A[speed, force] = -DRAG / mass, 1 / mass
        A[force, force], B[force, truck] = -1 / lag, 1 / lag
    numbers = range(1, TRUCKS + 1)
    states = [f"{quantity} {number}" for number in numbers for quantity in ("gap", "speed", "force")]
    return spl.Problem(A, B, state_names=states, input_names=[f"truck {number}" for number in numbers])


def on_board(gap, speed, force):
    """The pattern in which each truck uses these signals of its own."""
    return np.kron(np.eye(TRUCKS), [gap, speed, force]).astype(bool)


def explain(title, report):
    print(f"\n{title}: {report.verdict}")
    for reason in report.reasons:
        print(f"  - {reason}")


plant = platoon()

print("1. Screen the candidates. A row of a pattern is a truck, and a column is a signal that it may use.\n")
candidates = {
    "cruise control": on_board(0, 1, 0),
    "radar": on_board(1, 1, 0),
    "all on board": on_board(1, 1, 1),
    "radio from ahead": spl.banded_pattern(TRUCKS, 1, 0, measurements=3),
    "radio from behind": spl.banded_pattern(TRUCKS, 0, 1, measurements=3),
}
reports = spl.screen(plant, candidates, proofs=True)
print(reports)

print("\n2. Ask why.")
# Nothing measures the gaps, so they drift: one mode at 0 for each truck.
explain("Cruise control", reports["cruise control"])
# Every mode moves now, but their sum is tied to the lags, which limits how fast the platoon can be made.
explain("Radar", reports["radar"])
# A truck cannot affect the one ahead, so news from there closes no loop. It can still reject disturbances.
# Each truck keeps a cubic of its own, which has a real root.
explain("Radio from ahead", reports["radio from ahead"])

print("\n3. Repair the radar design at the least cost.\n")
distance = abs(np.arange(TRUCKS)[:, None] - np.arange(TRUCKS)).repeat(3, axis=1)
cost = 1 + 4 * distance  # a signal on board costs 1, and each radio hop 4 more
for goal, arbitrary in [("full rank", False), ("any poles at all", True)]:
    pattern = spl.suggest_pattern(plant, keep=candidates["radar"], cost=cost, arbitrary=arbitrary)
    added = pattern & ~candidates["radar"]
    print(f"For {goal}, add {added.sum()} entries at a cost of {cost[added].sum()}:\n{added.astype(int)}")

print("\n4. A verdict does not tell the size of the gain, so try your poles on the best candidates.\n")
# Without radio from behind, three poles must be real.
pairs = np.array([-0.3 + 0.2j, -0.4 + 0.3j, -0.5 + 0.3j])
poles = [*pairs, *pairs.conj(), -1.5, -1.8, -2.2]
for name in ("all on board", "radio from behind"):
    solution = spl.solve(plant, poles, candidates[name], starts=20)
    print(f"{name}: the smallest gain found has norm {solution.gain:.1f}")
