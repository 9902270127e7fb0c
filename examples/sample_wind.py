"""Write sample-wind.csv: half a year of made-up wind and demand, for those who have no data.

python examples/sample_wind.py
"""

import csv
from datetime import datetime, timedelta

import numpy as np
from scipy.signal import lfilter

SLOTS_A_DAY = 96
SLOTS = 180 * SLOTS_A_DAY

# The weather has trends that last for an hour or so, and returns to normal within a day or two.
shocks = np.random.default_rng(0).laplace(0, 0.012, SLOTS)
weather = lfilter([1], [1, -0.99], lfilter([1], [1, -0.8], shocks))
wind = 2000 / (1 + np.exp(-1.5 * weather))  # a fleet of 2,000 MW
demand = 5000 - 800 * np.cos(2 * np.pi * np.arange(SLOTS) / SLOTS_A_DAY)

with open("sample-wind.csv", "w", newline="") as file:
    writer = csv.writer(file)
    writer.writerow(["Time", "Wind (MW)", "Demand (MW)"])
    for slot in range(SLOTS):
        time = datetime(2023, 1, 1) + timedelta(minutes=15 * slot)
        writer.writerow([f"{time:%Y-%m-%d %H:%M}", f"{wind[slot]:.1f}", f"{demand[slot]:.0f}"])
print(f"wrote sample-wind.csv: {SLOTS:,} quarter hours, with a mean wind of {wind.mean():.0f} MW")
