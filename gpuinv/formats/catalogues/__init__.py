"""Catalogues of picks, stations, events and layers, as tables and as programs write them."""
