"""Write half a year of made-up wind, demand and prices, for those who have no data.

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

# Hourly day-ahead prices peak in the morning and the evening, and run a day past the wind.
rng, hours = np.random.default_rng(1), np.arange(SLOTS // 4 + 24)
cycle = 20 * np.cos(2 * np.pi * (hours - 22) / 24) + 28 * np.cos(4 * np.pi * (hours - 7.5) / 24)
day_ahead = 85 + cycle + lfilter([8], [1, -0.85], rng.standard_t(4, hours.size))
# In each hour the grid is short or long, and only an imbalance on that side is charged for.
is_short, premium = rng.random(hours.size) < 0.5, rng.exponential(20, hours.size)
up, down = day_ahead + premium * is_short, day_ahead - premium * ~is_short

with open("sample-prices.csv", "w", newline="") as file:
    writer = csv.writer(file)
    writer.writerow(["Time", "Day-ahead (EUR/MWh)", "Shortfall (EUR/MWh)", "Surplus (EUR/MWh)"])
    for hour, *prices in zip(hours.tolist(), day_ahead, up, down, strict=True):
        time = datetime(2023, 1, 1) + timedelta(hours=hour)
        writer.writerow([f"{time:%Y-%m-%d %H:%M}", *(f"{price:.2f}" for price in prices)])
print(f"wrote sample-prices.csv: {hours.size:,} hours, with a mean price of {day_ahead.mean():.0f}")
