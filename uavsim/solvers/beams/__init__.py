"""Robust beams: the cone program, its solvers, the search of the error disc, and admission."""
