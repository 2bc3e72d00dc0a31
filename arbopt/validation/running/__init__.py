"""Making runs: worker processes, clusters, and the store of finished runs."""
