"""How the kernels are compiled, and the vector type that they use."""
