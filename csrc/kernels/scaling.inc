/* pdx_scaling_kernels. */

#define SCALING_KERNELS                                                                            \
    { 0 }
