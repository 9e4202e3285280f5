#include "kernels/kernels.h"

#define KERNEL_TABLE pdx_kernels_portable
#define KERNEL_NAME "portable"
#include "kernels/vector_portable.h"
#include "kernels/table.inc"
