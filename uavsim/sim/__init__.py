"""The interfaces of the parts, the simulator, the judge and the metrics."""
