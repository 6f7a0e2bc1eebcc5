"""Importing this registers the Gymnasium environment "uavsim/Flight-v0"; see docs/learning.md."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ImportError('uavsim.gym needs the extra "gym": pip install ".[gym]"') from error

gymnasium.register("uavsim/Flight-v0", entry_point="uavsim.gym.environment:FlightEnv")
