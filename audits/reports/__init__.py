"""Findings as DataFrames, files and a page."""
