"""The formulas of docs/missions.md once more, in plain loops. It imports nothing of uavsim."""

import math

import numpy as np


def rotary_wing_w(speed):
    """Zeng, Xu and Zhang (2019), equation (12), with their Table I."""
    air = 1.225 * 0.503
    blade, hover = 0.012 / 8 * air * 0.05 * 120**3, 1.1 * 20**1.5 / math.sqrt(2 * air)
    induced = hover * np.sqrt(np.sqrt(1 + speed**4 / (4 * 4.03**4)) - speed**2 / (2 * 4.03**2))
    return blade * (1 + 3 * speed**2 / 120**2) + induced + 0.5 * 0.6 * air * 0.05 * speed**3


def slot_rates(channel, estimate, share, power, noise, *, direction, access, band):
    """One slot. The channels are (uavs, users, antennas), and the others (uavs, users)."""

    def gain(uav, user, matched_to):
        beam = estimate[uav, matched_to] / np.linalg.norm(estimate[uav, matched_to])
        return abs(np.vdot(channel[uav, user], beam)) ** 2

    links = list(zip(*np.nonzero(share), strict=True))
    mean_power, rates = share * power if access == "time" else power, np.zeros(share.shape[1])
    for uav, user in links:
        interference = 0.0
        for other_uav, other_user in links:
            if band == "separate" or other_uav == uav:
                continue
            if direction == "downlink":
                interference += mean_power[other_uav, other_user] * gain(
                    other_uav, user, other_user
                )
            elif other_user != user:
                interference += mean_power[other_uav, other_user] * gain(uav, other_user, user)
        sinr = power[uav, user] * gain(uav, user, user) / (noise + interference)
        sinr /= share[uav, user] if access == "frequency" else 1
        rates[user] += share[uav, user] * math.log2(1 + sinr)
    return rates


def whole_budget(share, budget, *, direction, access):
    """The powers of a scheduler that gives none."""
    if access == "time":
        return budget * (share > 0)
    total = share.sum(axis=1 if direction == "downlink" else 0, keepdims=True)
    return budget * share / np.where(total > 0, total, 1)
