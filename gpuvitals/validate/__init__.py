"""Reference sensors, and how well results agree with them."""
