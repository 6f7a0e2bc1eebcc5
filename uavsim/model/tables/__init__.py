"""The tables of a campaign file that make a scenario, one in each file."""
