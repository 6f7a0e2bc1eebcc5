"""Average total power against the angle error, for two location errors."""

from analysis.paper.plotting import Drawn, power_curves


def draw(directory: str) -> Drawn:
    """From the results of campaigns/angle_error.toml."""
    return power_curves(directory, "Angle error (deg)", "Location error {:g} m")
