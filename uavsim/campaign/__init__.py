"""The campaign file, its grid, the Ray actors, the store and MLflow."""
