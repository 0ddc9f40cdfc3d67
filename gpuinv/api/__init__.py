"""The Python interface. Each keyword is the name of a flag, with underscores."""
