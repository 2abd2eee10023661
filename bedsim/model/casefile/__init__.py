"""A case as a class in a file: how it is written, loaded and sent to a worker."""
