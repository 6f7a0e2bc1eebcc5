"""The results directory, on a disk or in an object store."""
