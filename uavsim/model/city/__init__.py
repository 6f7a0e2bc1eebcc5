"""Buildings, and the base stations among them."""
