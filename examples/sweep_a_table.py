"""Find the best configuration for each row of a table, and draw a heat map over a grid.

It writes the heat map to sleep_modes.png. See docs/sweeps.md.
"""

import pandas as pd

import eeopt

sites = pd.DataFrame(
    {
        "site": ["centre", "park", "edge"],
        "Path loss (dB)": [105, 121, 137],
        "payload [Mbit]": [40, 0, 12],
    }
)
rows = eeopt.sweep({"preset": "3gpp-cat1-set1", "deadline": "100 ms"}, table=sites, check=2)
print(rows[["site", "status", "antennas", "sleep_mode", "average_power"]])
print(rows.attrs["summary"]["baselines"])

grid = {"deadline": "1 ms:220 ms:200", "payload": "1 Mbit:10 Gbit:200:log"}
eeopt.sweep(grid=grid, plot="sleep_modes.png")
