"""A planner that chooses where to circle. It uses only the public interface of a part."""
