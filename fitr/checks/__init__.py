"""Signs that the data may mean something else than was read."""
