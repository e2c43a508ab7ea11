"""The statements that carry data: `set`, `param`, `table` and `load`."""
