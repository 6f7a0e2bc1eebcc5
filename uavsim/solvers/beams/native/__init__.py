"""The compiled backend: a primal-dual Newton method on the constraints that bind."""
