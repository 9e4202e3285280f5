#include "kernels/kernels.h"

#ifdef __aarch64__
#define KERNEL_TABLE pdx_kernels_neon
#define KERNEL_NAME "neon"
#include "kernels/vector_neon.h"
#include "kernels/table.inc"
#endif
