"""From a campaign file to a `Campaign`: keys, overrides, the grid and warnings."""
