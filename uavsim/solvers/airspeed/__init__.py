"""The airspeeds that a slot allows, and the searches over them."""
