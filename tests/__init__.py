"""A package, because one of the benchmarks' libraries installs another one of this name."""
