"""Price responsive demand: commitments, switching, transfers and the daily position."""
