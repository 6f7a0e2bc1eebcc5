"""The physics: scenario, random draws, channel, wind, zones and flight power."""
