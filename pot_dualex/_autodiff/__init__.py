"""Arrays of torch and JAX: how to read them, and the derivatives of a solve."""
