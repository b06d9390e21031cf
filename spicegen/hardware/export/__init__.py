"""A board as files to build it from."""
