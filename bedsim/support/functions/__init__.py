"""Users' functions and profiles: how they are called, and how they are interpolated."""
