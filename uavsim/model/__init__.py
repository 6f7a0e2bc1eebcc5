"""The physics: scenario, array, wind, zones, flight power, realizations and the evaluator."""
