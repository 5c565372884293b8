"""Braess's paradox: a new road makes every driver slower.

4000 drivers go from S to T. The roads S-A and B-T take a minute for every 100 drivers on them,
and A-T and S-B always take 45 minutes. The new road, A-B, takes no time.

    .--- drivers / 100 ---> A -------- 45 --------.
    |                       |                     v
    S                      new                    T
    |                       v                     ^
    '--------- 45 --------> B --- drivers / 100 --'

The unknowns are the number of drivers h_r on each route r, and the time u of the trip. In
Wardrop's equilibrium no route is faster than u, a slower one is empty, and everybody travels:

    h_r >= 0,   time_r(h) - u >= 0,   h_r (time_r(h) - u) = 0,
    u >= 0,     sum(h) - 4000 >= 0,   u (sum(h) - 4000) = 0.

The trip is known to take 65 minutes without the new road, and 80 with it.
"""

import sys

import numpy as np

from scipy_ncp import solve_ncp

DRIVERS = 4000
ROADS = ["SA", "AT", "SB", "BT", "AB"]
MINUTES_WHEN_EMPTY = np.array([0, 45, 45, 0, 0])
MINUTES_PER_DRIVER = np.array([0.01, 0, 0, 0.01, 0])


def route_times(flows: np.ndarray, uses: np.ndarray) -> np.ndarray:
    """The minutes on each route. uses[r, k] says whether route r takes road k."""
    traffic = flows @ uses
    return uses @ (MINUTES_WHEN_EMPTY + MINUTES_PER_DRIVER * traffic)


def wardrop(x: dict, uses: np.ndarray) -> dict:
    return {"flows": route_times(x["flows"], uses) - x["time"], "time": x["flows"].sum() - DRIVERS}


def report(title: str, routes: list[str], known_time: float) -> None:
    uses = np.array([[road in route for road in ROADS] for route in routes])
    result = solve_ncp(wardrop, {"flows": np.zeros(len(routes)), "time": 0.0}, args=(uses,))
    if not result.success:
        sys.exit(result.message)

    flows, trip_time = result.x["flows"], result.x["time"]
    print(f"{title}: {trip_time:.4f} minutes (known: {known_time})")
    for route, flow, minutes in zip(routes, flows, route_times(flows, uses), strict=True):
        print(f"  {'-'.join(route):7} {flow:7.2f} drivers {minutes:6.2f} minutes")


def main() -> None:
    report("Without the new road", ["SAT", "SBT"], known_time=65)
    report("With the new road", ["SAT", "SBT", "SABT"], known_time=80)


if __name__ == "__main__":
    main()
