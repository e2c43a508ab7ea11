"""The reliability of a network whose periods stand alone."""
