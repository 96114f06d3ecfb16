"""Native kernels: one algorithm per module, on plain pointers and without the GIL."""
