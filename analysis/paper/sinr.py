"""Average total power against the SINR target, with and without zones."""

from analysis.paper.plotting import Drawn, power_curves


def draw(directory: str) -> Drawn:
    """From the results of campaigns/sinr.toml."""
    return power_curves(directory, "SINR target (dB)", "{} random zones")
