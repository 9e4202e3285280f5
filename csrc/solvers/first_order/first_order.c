#include "solvers/solvers.h"

void pdx_solve_first_order(pdx_run *run) {
    pdx_fail(run->rt, PDX_ERROR_ARGUMENT, "this method is not available");
}
