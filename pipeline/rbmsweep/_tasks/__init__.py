"""What does a worker do? It simulates runs, and reduces them."""
