"""Phrases and remarks that the findings, tables, methods and figures share."""
