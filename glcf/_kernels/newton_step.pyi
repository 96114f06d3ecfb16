# Only other kernels use this module: newton_step.pxd declares its interface.
