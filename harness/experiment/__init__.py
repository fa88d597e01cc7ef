"""Plans runs, executes them and stores them."""
