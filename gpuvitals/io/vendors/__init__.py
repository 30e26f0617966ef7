"""The recordings of Acconeer, Infineon and Novelda."""
