"""Find the anomalies in an hourly series with daily and weekly seasonality.

Folded into one row for each day, the seasonal part has low rank, and an anomaly is an outlier.
"""

import numpy as np

import frsvt

rng = np.random.default_rng(0)
hours = np.arange(120 * 24)
day, hour = np.divmod(hours, 24)
rush = np.exp(-((hour - 8) ** 2) / 4) + np.exp(-((hour - 18) ** 2) / 6)
leisure = np.exp(-((hour - 14) ** 2) / 20)
load = 50 + (1 + day / 200) * np.where(day % 7 < 5, 40 * rush, 25 * leisure)
load += rng.normal(0, 1, len(hours))

# Each anomaly stays within the range of the series, so no limit on the values could find it.
anomalies = {200: -15, 771: 14, 1500: 12, 1501: 13, 2371: -12}
load[list(anomalies)] += list(anomalies.values())
load[1000:1006] = np.nan  # The meter was down.

result = frsvt.rpca(load.reshape(-1, 24), noise="auto")
expected, excess = result.low_rank.ravel(), result.sparse.ravel()
found = np.flatnonzero(np.abs(excess) > 6 * result.noise)

print(f"{result.rank} daily patterns, noise {result.noise:.2f}")
for at in found:
    print(f"day {day[at]:3}, {hour[at]:02}:00  read {load[at]:.0f}, expected {expected[at]:.0f}")
