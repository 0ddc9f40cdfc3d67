"""The checks of a GPU on real data, and the kit that takes them to a machine with no network."""
