"""TI's radars and their capture card: configurations, captures and packet traces."""
