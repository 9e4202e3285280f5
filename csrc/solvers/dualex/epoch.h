/* The restarted method's state, and one epoch of mirror prox on a sample of its plan.
 *
 * The plan is a_i b_j exp(alpha (u_i + v_j - C_ij)). An epoch's duals are centre - radius y with y
 * in [-1, 1], and each of its steps adds step / (radius entropy) to alpha. */
#ifndef PDX_EPOCH_H
#define PDX_EPOCH_H

#include "solvers/dualex/sample.h"

/* Vectors hold the n rows, then the m columns. */
typedef struct {
    pdx_run *run;
    pdx_sample sample;
    pdx_lines lines;
    double alpha, *potentials, *centre;
    double drawn_alpha, *drawn_potentials; /* as the last draw left them */
    float *late;                           /* the sum of y over the second half of an epoch */
    float time, mass;                      /* of the last pass */
} pdx_restarted;

typedef struct {
    int steps;
    double growth;  /* of alpha */
    double damping; /* how far the new centre is taken back towards the potentials */
} pdx_epoch;

/* Starts from the run's best potentials, with no sample yet. The settings override `entropy`. */
void pdx_open_restarted(pdx_run *run, double density, double entropy, double alpha,
                        pdx_restarted *state);

/* A draw sees the whole plan, so it also scales the rows and then the columns to their weights.
 * False if no sample fits, or a limit came first. */
bool pdx_redraw(pdx_restarted *state);

/* Returns the l1 marginal error, or NaN if float32 lost the plan, which leaves the potentials as
 * they were. A limit cuts the epoch short. */
double pdx_run_epoch(pdx_restarted *state, pdx_epoch epoch);

/* A sample knows nothing of the entries that it left out, so this pulls back the potentials that
 * went far from those of its draw. Returns the share of the lines that did. */
double pdx_tether(pdx_restarted *state);

#endif
