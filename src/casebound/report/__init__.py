"""Wording, number formats, tables, figures and documents. It formats results and computes none."""
