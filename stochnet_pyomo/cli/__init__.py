"""The stochnet command, one subcommand a file."""
