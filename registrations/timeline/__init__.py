"""A registration as a timeline: what is in force on each day, and what an amendment would change."""
