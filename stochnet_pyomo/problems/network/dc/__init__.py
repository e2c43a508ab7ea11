"""DC power flow: the flow on a line is the difference of its ends' angles over its reactance."""
