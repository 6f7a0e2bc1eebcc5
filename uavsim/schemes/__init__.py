"""The schemes, as short compositions of beams and motion, and the slot loop that flies them."""
