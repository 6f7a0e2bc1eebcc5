"""`python -m uavsim`, for places where the package is not installed."""

from uavsim.cli.app import app

app(prog_name="uavsim")
