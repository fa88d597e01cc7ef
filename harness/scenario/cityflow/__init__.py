"""Turns the CityFlow simulator's road network and flow file into SUMO files. `convert.py` leads."""
