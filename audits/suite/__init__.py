"""Suites: grids of audits, worst cases and studies, swept into a results folder."""
