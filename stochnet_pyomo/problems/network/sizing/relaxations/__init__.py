"""What every design that meets a standard must satisfy, and the search that turns it into a bound on the cost."""
