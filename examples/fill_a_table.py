"""Impute the missing values of a table whose columns have different units. Needs pandas."""

import numpy as np
import pandas as pd

import frsvt

rng = np.random.default_rng(0)
sun, wind = rng.standard_normal((2, 400))
truth = pd.DataFrame(
    {
        "air, C": 15 + 6 * sun - wind,
        "soil, C": 12 + 3 * sun,
        "humidity, %": 60 - 9 * sun - 4 * wind,
        "pressure, Pa": 101_300 + 300 * sun - 600 * wind,
        "wind, m/s": 6 + 1.5 * wind,
        "gusts, m/s": 10 + 0.5 * sun + 2.5 * wind,
        "solar, kW": 0.4 + 0.1 * sun,
        "turbine, kW": 900 - 40 * sun + 220 * wind,
    },
    index=pd.date_range("2024-01-01", periods=400),
)
truth += 0.1 * truth.std().to_numpy() * rng.standard_normal(truth.shape)
table = truth.mask(rng.random(truth.shape) < 0.15)

result = frsvt.complete(table)

imputations = {"complete": result.filled, "column mean": table.fillna(table.mean())}
errors = pd.DataFrame(
    {
        name: ((imputed - truth)[table.isna()] ** 2).mean() ** 0.5
        for name, imputed in imputations.items()
    }
)
print(result, "Root mean square error of the imputed values:", errors.round(3), sep="\n")
