"""Measurements with real traffic, too slow and too noisy for CI."""
