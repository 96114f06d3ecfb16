# Only other kernels use this module: certificate.pxd declares its interface.
