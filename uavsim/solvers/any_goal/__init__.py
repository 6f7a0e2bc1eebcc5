"""Optimises a goal that a user has written: by its gradients, or by a search. See docs/joint.md."""
