#include "solvers/solvers.h"

void pdx_solve_exact(pdx_run *run) {
    pdx_fail(run->rt, PDX_ERROR_ARGUMENT, "this method is not available");
}

void pdx_finish_exact(pdx_run *run, const double *v) { (void)v, pdx_solve_exact(run); }
