"""The generators that only blocks need, since more of a variable need not help there."""
