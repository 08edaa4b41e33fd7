"""Looks into databases: what they hold, and whether one holds what another does."""
