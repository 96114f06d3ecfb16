"""Only the C interface calls this kernel."""
