"""Makes, checks, keeps and restores backups."""
