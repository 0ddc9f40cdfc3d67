"""A borehole's log of Vs and Vp."""
