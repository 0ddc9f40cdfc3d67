"""Maps of surface-wave velocity, from the velocities along paths."""
