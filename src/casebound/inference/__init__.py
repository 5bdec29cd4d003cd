"""Bounds, draws and intervals. Arrays in, arrays out."""
