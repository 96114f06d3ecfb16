# Only other kernels use this module: sweep.pxd declares its interface.
