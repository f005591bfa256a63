"""Depots for couriers who come and go. A depot is moved only when that shortens the rides enough.

Run it with: python examples/couriers.py
"""

import numpy as np

from steadyk.clustering import Steady

DISTRICTS = np.array([[52.53, 13.41], [52.50, 13.32], [52.48, 13.44], [52.56, 13.35]])
SHIFT_HOURS = 4


def demand(hour):
    """The share of couriers who start in each district. The last one wakes up at noon."""
    return [0.4, 0.3, 0.3, 0.0] if hour < 12 else [0.3, 0.0, 0.3, 0.4]


random = np.random.default_rng(1)
depots = Steady(k=3, metric="haversine", objective="median")
shifts = {}

for hour in range(6, 22):
    events = []
    if leaving := shifts.pop(hour - SHIFT_HOURS, None):
        events += depots.delete(leaving).events
    shifts[hour] = [f"courier-{hour}-{number}" for number in range(200)]
    places = random.choice(DISTRICTS, 200, p=demand(hour)) + random.normal(0, 0.006, (200, 2))
    events += depots.insert(places, ids=shifts[hour]).events

    ride = depots.assign(places).distances.mean()
    print(f"{hour:02}:00  mean ride {ride:.2f} km, {len(events)} events")
    if hour > 6:  # the first hour settles where the depots start
        for event in events:
            where = "" if event.point is None else " at {:.3f}, {:.3f}".format(*event.point)
            print(f"       {event.op} depot {event.center}{where}")
