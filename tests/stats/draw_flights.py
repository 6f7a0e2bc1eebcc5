"""Flies the population that the coverage tests resample: python -m tests.stats.draw_flights."""

import tempfile
from pathlib import Path

import uavsim

POPULATION = Path(__file__).with_name("flights.csv")
CAMPAIGN = {"seed": 102, "realizations": 1000, "schemes": ["optimal", "non_robust_2"]}
METRICS = ["total_power_w", "transmit_power_w", "served_fraction"]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        campaign = uavsim.load_campaign(CAMPAIGN | {"solver.audit_slots": 0})
        results = uavsim.open_results(uavsim.launch(campaign, folder))
        results[METRICS].to_dataframe().to_csv(POPULATION, float_format="%.10g")
