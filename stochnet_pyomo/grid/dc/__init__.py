"""DC power flow, one outcome at a time."""
