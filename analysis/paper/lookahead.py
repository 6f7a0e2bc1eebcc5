"""The planned loiter path against the greedy flight, over wind speed."""

from analysis.paper.plotting import Drawn, power_curves


def draw(directory: str) -> Drawn:
    """From the results of campaigns/lookahead.toml."""
    return power_curves(directory, "Wind speed estimate (m/s)", "{} random zones")
