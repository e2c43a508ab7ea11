"""Other formats, turned into a network design problem in an editable .dat file."""
