"""Ray: a private one or a cluster, its actors, and jobs."""
