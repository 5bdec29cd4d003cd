"""Typed declarations, read from YAML with line numbers."""
