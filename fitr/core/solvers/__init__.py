"""The losses, and the solvers that minimise them."""
