"""One controller for a whole platoon: every vehicle runs the same four gains, whatever its drive train.

Six vehicles follow a leader. Vehicle i should keep a gap that grows with its speed by the headway h. With the error e
of that gap, the speed w of the vehicle ahead less its own, its acceleration a and its command u, it obeys

    de_i/dt = w_i - h a_i
    dw_i/dt = a_(i-1) - a_i
    tau_i da_i/dt = u_i - a_i      (the lag of the drive train)

The common law is u_i = kp e_i + kd w_i - ka a_i + kf a_(i-1), where the last term comes by radio.
Writes platoon_braking.pdf into the current folder.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lsim

import sparseplace as spl

LAGS = [0.3, 0.7, 0.4, 0.8, 0.5, 0.6]  # s
HEADWAY = 1.0  # s
FEEDFORWARD = 0.5  # kf closes no loop and so moves no pole: it is fixed by hand
VEHICLES = len(LAGS)

A = np.zeros((3 * VEHICLES, 3 * VEHICLES))
B = np.zeros((3 * VEHICLES, VEHICLES))
law = np.zeros(B.T.shape, dtype=object)
for vehicle, lag in enumerate(LAGS):
    error, speed, acceleration = range(3 * vehicle, 3 * vehicle + 3)
    A[error, [speed, acceleration]] = 1, -HEADWAY
    A[speed, acceleration] = -1
    A[acceleration, acceleration] = -1 / lag
    B[acceleration, vehicle] = 1 / lag
    law[vehicle, [error, speed, acceleration]] = "kp", "kd", "-ka"
    if vehicle:
        A[speed, acceleration - 3] = 1
        law[vehicle, acceleration - 3] = FEEDFORWARD

numbers = range(1, VEHICLES + 1)
platoon = spl.Problem(
    A,
    B,
    spl.Structure(F=law, bounds=(0, None)),
    region=spl.Region(min_decay=0.4, min_damping=0.7),
    state_names=[f"{quantity}{number}" for number in numbers for quantity in "ewa"],
    input_names=[f"u{number}" for number in numbers],
)

print("1. The least gains, to three digits, with a phase margin of 60 degrees in every vehicle.\n")
solution = spl.solve(platoon, min_phase_margin=60, digits=3)
print(solution)

print("\n2. Would the gains that suit the quickest vehicle have done for all?\n")
first = spl.Structure(F=law[:1, :3], bounds=(0, None))
alone = spl.solve(A[:3, :3], B[:3, :1], pattern=first, region=platoon.region, min_phase_margin=60, digits=3)
copied = spl.assess(platoon, F=platoon.structure.gain(alone.parameters), min_phase_margin=60)
print(f"{alone.parameters} meets the request: {copied.meets}")
print(f"decay {copied.decay:.2f}, damping {copied.damping:.2f}, phase margin {copied.phase_margin:.0f} degrees")

print("\n3. The leader brakes at 2 m/s^2 for 3 s. Poles do not tell whether that grows down the line, so simulate.\n")
closed_loop = A + B @ solution.F
from_leader = FEEDFORWARD * B[:, :1]
from_leader[1] = 1  # dw_1/dt
time = np.linspace(0, 30, 1201)
braking = np.where((time >= 1) & (time < 4), -2.0, 0.0)
_, _, states = lsim((closed_loop, from_leader, np.eye(len(A))[:1], 0), braking, time)
errors = states[:, 0::3]
accelerations = states[:, 2::3]
print("Largest gap error in m:  ", abs(errors).max(axis=0).round(2))
print("Hardest braking in m/s^2:", abs(accelerations.min(axis=0)).round(2))

figure, (above, below) = plt.subplots(2, sharex=True, figsize=(7.15, 4.5), layout="constrained")
above.plot(time, braking, "k--", label="leader")
above.plot(time, accelerations, label=[f"vehicle {number}" for number in numbers])
above.set(ylabel="acceleration (m/s²)")
above.legend(ncols=2)
below.plot(time, errors)
below.set(xlabel="time (s)", ylabel="gap error (m)")
figure.savefig("platoon_braking.pdf")
