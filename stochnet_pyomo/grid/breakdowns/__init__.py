"""The indices by month, hour and place, however they were found, and their agreement with the totals."""
