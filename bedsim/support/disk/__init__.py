"""Files that are written whole or not at all, and digests that tell when something has changed."""
