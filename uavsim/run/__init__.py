"""A launch: its plan, Ray actors, cluster jobs and MLflow. Also a replay."""
