"""The release's number. It rises with each entry of CHANGELOG.md."""

__version__ = "0.2.0"
