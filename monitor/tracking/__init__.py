"""Measures each road's noise, and estimates where its vehicles are and how they move."""
