"""Average total power against the number of antennas, for two numbers of users."""

from analysis.paper.plotting import Drawn, power_curves


def draw(directory: str) -> Drawn:
    """From the results of campaigns/antennas.toml."""
    return power_curves(directory, "Antennas", "{} users")
