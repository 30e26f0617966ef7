"""Live rooms and their web page. Nothing here is public."""
