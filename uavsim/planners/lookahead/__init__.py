"""A scheme that plans where to loiter. It uses nothing but the plug-in interface."""
