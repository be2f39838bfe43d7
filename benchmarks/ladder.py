"""How near amplitude estimation comes to its limit, and whether its error bars are honest.

The first rows draw angles evenly from 0 to π/2, and the others hold the angle fixed. No outlier
is left out. The mean posterior variance has the same expectation as the mean square error over
even angles, but it also sees the wrong fringes that were nearly chosen.

    python benchmarks/ladder.py [DRAWS]
"""

import sys

import numpy as np

from qafe2_backends import Ladder

ANGLES = {"0": 0, "0.001": 1e-3, "π/8": np.pi / 8, "π/6": np.pi / 6, "π/4": np.pi / 4}
ANGLES |= {"π/4 + 0.01": np.pi / 4 + 0.01, "π/3": np.pi / 3, "π/2": np.pi / 2}


def row(ladder, angles, random):
    depths = 2 * np.array(ladder.rounds) + 1
    hits = random.binomial(ladder.shots, np.sin(np.outer(angles, depths)) ** 2)
    found, bars = np.transpose([ladder.posterior(each).estimate(np.asarray) for each in hits])
    errors = found - angles
    error, bar, score = (np.sqrt(np.mean(x**2)) for x in (errors, bars, errors / bars))
    return (
        f"{ladder.runs:,} | {ladder.runs * error:.2f} | {ladder.runs * bar:.2f} | "
        f"{error / ladder.error:.2f} | {score:.2f} | {np.mean(abs(errors) < 2 * bars):.1%} |"
    )


def main(draws=20_000):
    random = np.random.default_rng(0)
    print("| θ | Runs | Runs × error | Runs × bar | Error/promise | Error/bar | Within 2 bars |")
    print("|---" * 7 + "|")
    for error in 1e-2, 1e-3, 1e-4, 3e-6:
        angles = random.uniform(0, np.pi / 2, draws)
        print("| Even |", row(Ladder.for_error(error), angles, random), flush=True)
    for name, angle in ANGLES.items():
        angles = np.full(draws // 4, angle)
        print(f"| {name} |", row(Ladder.for_error(1e-3), angles, random), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
