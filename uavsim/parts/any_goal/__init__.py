"""`joint` and `planned` for a user's goal. `solvers/any_goal` has the two methods."""
