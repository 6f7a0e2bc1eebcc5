"""Places that hold named files: a local directory, or a prefix in an S3 bucket."""
