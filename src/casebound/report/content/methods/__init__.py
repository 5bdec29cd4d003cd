"""A study's methods and limitations, and the guide to reading a report."""
