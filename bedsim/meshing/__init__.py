"""Imported meshes."""
