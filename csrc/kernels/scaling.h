/* Part of kernels.h. */
typedef struct {
    int none;
} pdx_scaling_kernels;
