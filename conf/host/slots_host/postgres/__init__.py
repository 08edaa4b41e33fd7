"""PostgreSQL, through its own client programs."""
