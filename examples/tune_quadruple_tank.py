"""Decentralised PI for the quadruple tank in both of its settings, from the choice of pairing to the step response.

Tank 3 drains into tank 1, and tank 4 into tank 2. A valve sends the share gamma_1 of pump 1's flow to tank 1 and the
rest to tank 4; pump 2 feeds tanks 2 and 3 likewise. With level h, section S and outlet area a, by Torricelli's law

    S_i dh_i/dt = (flow from the pumps and from the tank above) - a_i sqrt(2 g h_i)

Levels 1 and 2 are measured. If gamma_1 + gamma_2 < 1, most of the water takes the way through the upper tanks, and the
plant has a zero in the right half plane. The numbers are typical of a laboratory rig, and not a published result.
Writes tank_steps.pdf into the current folder.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

import sparseplace as spl

SECTIONS = np.array([28.0, 32.0, 28.0, 32.0])  # cm^2
OUTLETS = np.array([0.071, 0.057, 0.071, 0.057])  # cm^2
PUMPS = np.array([3.33, 3.35])  # cm^3/s per V
VOLTAGES = np.array([3.0, 3.0])  # V, at the operating point
GRAVITY = 981.0  # cm/s^2
DRAINS = np.eye(4, k=2) - np.eye(4)  # where each tank's outflow arrives and leaves
SENSORS = np.eye(2, 4)

PAIRINGS = {"direct": [["kp1", 0], [0, "kp2"]], "crossed": [[0, "kp1"], ["kp2", 0]]}  # pumps by levels
# The valves, and the decay in 1/s to ask for. The zero in the right half plane allows only a slow loop.
SETTINGS = {"minimum phase": ((0.7, 0.6), 0.015), "non-minimum phase": ((0.43, 0.34), 0.002)}


class Rig:
    def __init__(self, first_valve, second_valve):
        shares = [[first_valve, 0], [0, second_valve], [0, 1 - second_valve], [1 - first_valve, 0]]
        self.pumped = np.array(shares) * PUMPS
        self.outflows = np.linalg.solve(-DRAINS, self.pumped @ VOLTAGES)
        self.levels = (self.outflows / OUTLETS) ** 2 / (2 * GRAVITY)

    def linearized(self):
        A = DRAINS * self.outflows / (2 * self.levels) / SECTIONS[:, None]
        B = self.pumped / SECTIONS[:, None]
        return spl.Problem(A, B, C=SENSORS, input_names=["pump1", "pump2"], output_names=["level1", "level2"])

    def follow(self, controller, step, time):
        """The two measured levels of the nonlinear rig, less their operating values, after a step in the references."""

        def rates(_, state):
            rise, integrals = np.split(state, [4])
            measured = SENSORS @ rise
            voltages = VOLTAGES + controller.C @ integrals + controller.D @ measured
            flows = self.pumped @ voltages + DRAINS @ (OUTLETS * np.sqrt(2 * GRAVITY * (self.levels + rise)))
            return np.r_[flows / SECTIONS, measured - step]

        return solve_ivp(rates, time[[0, -1]], np.zeros(6), t_eval=time, rtol=1e-8, atol=1e-10).y[:2].T


def choose_pairing(plant):
    """The pairing with the larger relative gain. On a negative one, closing a loop reverses the sign of the other."""
    steady_gain = -plant.C @ np.linalg.solve(plant.A, plant.B)
    relative_gain = steady_gain[0, 0] * np.linalg.inv(steady_gain)[0, 0]
    print(f"The relative gain of pump 1 on level 1 is {relative_gain:.2f}.")
    return "direct" if relative_gain > 0.5 else "crossed"


figure, panels = plt.subplots(1, 2, sharey=True, figsize=(7.15, 3), layout="constrained")
for ax, (setting, (valves, decay)) in zip(panels, SETTINGS.items(), strict=True):
    print(f"\n=== The {setting} setting ===\n")
    rig = Rig(*valves)
    plant = rig.linearized()
    pairing = choose_pairing(plant)
    print(f"Take the {pairing} pairing.\n")

    proportional = spl.Structure(K=PAIRINGS[pairing], bounds=(0, None))  # a high level must not speed up its pump
    with_integrators = spl.augment(plant, proportional, integrate=["level1", "level2"])
    region = spl.Region(min_decay=decay, min_damping=0.5)
    # An error of 1 cm lasts for about 1 / decay seconds. Without these sizes, the units would weigh kp against ki.
    sizes = {"int_level1": 1 / decay, "int_level2": 1 / decay}
    solution = spl.solve(with_integrators, region=region, scales=sizes, min_phase_margin=45, digits=3)
    print(solution)

    time = np.linspace(0, 6 / decay, 400)
    levels = rig.follow(solution.controller(), [1, 0], time)
    print(f"\n{time[-1]:.0f} s after a step of 1 cm in reference 1, the levels have risen by {levels[-1].round(3)} cm.")
    ax.plot(time, levels, label=["level 1", "level 2"])
    ax.axhline(1, color="grey", linestyle=":", label="reference 1")
    ax.set(title=f"{setting.capitalize()}, {pairing}", xlabel="time (s)")
panels[0].set(ylabel="rise (cm)")
panels[0].legend()
figure.savefig("tank_steps.pdf")
