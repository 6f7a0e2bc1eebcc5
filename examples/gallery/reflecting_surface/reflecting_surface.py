"""A reconfigurable intelligent surface (RIS, IRS), whose phases the scheme sets in each slot.

Run this file to fly its campaign and draw reflecting_surface.png.
"""

from pathlib import Path

import numpy as np

import uavsim
from uavsim import plugin

SURFACE_M = np.array([100.0, 40.0, 20.0])  # A row of elements to the east, half a wavelength apart.
ELEMENT_W, CIRCUIT_W = 0.005, 0.1


def responses(briefing: plugin.Briefing, points_m: np.ndarray) -> np.ndarray:
    """From each element to points of the shape (..., 3), with the free-space loss."""
    away_m = points_m - SURFACE_M
    distance_m = np.linalg.norm(away_m, axis=-1, keepdims=True)
    elements = np.arange(briefing.setting("options.Surface.elements"))
    amplitude = 10 ** (briefing.setting("channel.gain_at_1m_db") / 20) / distance_m
    return amplitude * np.exp(1j * np.pi * elements * away_m[..., :1] / distance_m)


def on_the_ground(points_m: np.ndarray) -> np.ndarray:
    return np.column_stack([points_m, np.zeros(len(points_m))])


class Surface(plugin.Channel):
    """For a UAV with one antenna. A direct link that the map blocks carries nothing."""

    class Options(plugin.Options):
        elements: int = 16

    def __init__(self, briefing: plugin.Briefing, options: Options) -> None:
        super().__init__(briefing, options)
        self.decisions = {"phases_rad": plugin.Range(-np.pi, np.pi, per=options.elements)}

    def true_channel(self, geometry: plugin.Geometry) -> np.ndarray:
        assert geometry.commands and geometry.altitude_m is not None
        incoming = responses(self.briefing, np.append(geometry.position_m, geometry.altitude_m))
        outgoing = responses(self.briefing, on_the_ground(geometry.user_position_m[0]))
        reflected = outgoing @ (np.exp(1j * geometry.commands["phases_rad"]) * incoming)
        direct = np.where(np.array(geometry.line_of_sight), geometry.free_space_channel[..., 0], 0)
        return (direct + reflected)[..., None]


class Efficiency(plugin.Goal):
    """The bits for each joule of the radio and the surface. Flying is not counted."""

    name, units, long_name = "efficiency_mbit_j", "Mbit/J", "energy efficiency"
    best, bounds = "max", (0, np.inf)

    def value(self, flight: plugin.WholeFlight) -> float:
        power_w = flight.transmit_power_w + CIRCUIT_W + ELEMENT_W * flight.phases_rad.shape[1]
        rate_bps = flight.rate_bps_hz * self.briefing.setting("channel.bandwidth_hz")
        return rate_bps.sum() / power_w.sum() / 1e6


class Aligned(plugin.Planner):
    """Hovers, and sets the phases so that all paths to the first user add up."""

    def airspeed(self, state: plugin.State) -> tuple[float, float]:
        briefing = self.briefing
        incoming = responses(briefing, np.array([*state.position_m, state.altitude_m]))
        outgoing = responses(briefing, on_the_ground(briefing.user_estimate_m))[0]
        briefing.send(phases_rad=-np.angle(incoming * outgoing))
        return 0.0, 0.0


class Random(plugin.Planner):
    """Hovers, and draws new phases in each slot."""

    def __init__(self, briefing: plugin.Briefing, options: plugin.Options) -> None:
        super().__init__(briefing, options)
        self.random = briefing.random("phases")

    def airspeed(self, state: plugin.State) -> tuple[float, float]:
        elements = self.briefing.setting("options.Surface.elements")
        self.briefing.send(phases_rad=self.random.uniform(-np.pi, np.pi, elements))
        return 0.0, 0.0


if __name__ == "__main__":
    from matplotlib import pyplot

    folder = uavsim.launch(Path(__file__).with_suffix(".toml"), report=False)
    labels = {"Aligned+equal": "Aligned phases", "Random+equal": "Random phases"}
    labels |= {"hold+planned": "Searched phases", "joint": "joint, which also moves"}
    axes = uavsim.plot.curves(folder, "efficiency_mbit_j", labels=labels)
    axes.set(xlabel="Elements of the surface", yscale="log")
    pyplot.savefig("reflecting_surface.png")
