"""How a result becomes a file or JSON, and comes back."""
