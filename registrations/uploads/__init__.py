"""Registrations as a table: a row for each location."""
