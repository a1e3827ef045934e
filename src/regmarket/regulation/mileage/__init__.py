"""Mileage: the movement that a signal asks for."""
