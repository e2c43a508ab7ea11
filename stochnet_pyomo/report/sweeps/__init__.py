"""The results of sweeps over one parameter, and over two."""
