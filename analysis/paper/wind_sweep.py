"""Average total power against wind speed, for two error ratios."""

from analysis.paper.plotting import Drawn, power_curves


def draw(directory: str) -> Drawn:
    """From the results of campaigns/wind_sweep.toml."""
    return power_curves(directory, "Wind speed estimate (m/s)", "Wind error ratio {:g}")
