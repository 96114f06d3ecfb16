# Only other kernels use this module: newton.pxd declares its interface.
