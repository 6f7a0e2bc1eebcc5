"""The catalogue of parts, how parts make a scheme, and one scheme's flight."""
