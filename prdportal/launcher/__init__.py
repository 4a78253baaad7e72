"""Runs the portal on one machine: its data folder, its embedded PostgreSQL and its processes."""
