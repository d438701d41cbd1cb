"""What does a worker do for a sweep? It simulates runs, and reduces them."""
