/* Column generation around the simplex: grow its box, price all pairs, add the violators. */
#ifndef PDX_COLUMN_GENERATION_H
#define PDX_COLUMN_GENERATION_H

#include "cost/select.h"
#include "solvers/run.h"

typedef struct {
    pdx_pairs pairs; /* the finish frees them */
    double *u, *v;   /* tight on the pairs; the finish overwrites them */
    double slack;    /* their typical reduced cost */
    double tied;     /* the share of them that have none */
    double *width;   /* by line, rows first: its own typical reduced cost, relative to that */
    double radius;   /* about how far the potentials are from the optimum */
    bool scaled;     /* scaling has improved the potentials */
    bool rough;      /* a coarse problem: a plan that few pairs could improve will do */
} pdx_start;

/* Sets the run's status, and unless that is PDX_INFEASIBLE leaves it a plan. */
void pdx_run_simplex(pdx_run *run, pdx_start start);

#endif
