"""What every Numba kernel is built from: the decorator, its cache, structs and SIMD lanes."""
