"""Work in parallel, on this machine's cores or on a cluster, and its progress."""
