/* A sparse stand-in for the plan x_ij = a_i b_j exp(alpha (u_i + v_j - C_ij)).
 *
 * An entry is kept with the chance min(1, density x_ij / min(a_i, b_j)) and divided by that chance,
 * so the marginals are right on average. While the plan is dense this is a random sample of it;
 * once it is sparse, a truncation. The draws are fixed by the problem's size. */
#ifndef PDX_SAMPLE_H
#define PDX_SAMPLE_H

#include "solvers/run.h"

#define PDX_SAMPLE_PARTS 8

/* Sums over the entries x of the plan. */
typedef struct {
    double paid;          /* x C */
    double slack;         /* x (C - v), above the least such in its row */
    double concentration; /* x^2 / min(a, b) over the whole plan: about 1 / (entries in a line) */
    double noise;         /* the variance of a marginal, relative to its square */
} pdx_sample_summary;

typedef struct {
    pdx_sampled_rows rows; /* its values are exp(level - time slope) */
    float *level, *slope;
    double mass;
    int64_t size, room;
    double *cost;
    float *chance;
    float *row_sums, *column_sums;
    pdx_sample_summary summary;
    unsigned arrivals; /* atomic: odd while this or its sibling waits to be merged */
    char padding[64];
} pdx_sample_part;

/* Vectors over lines hold the n rows, then the m columns. */
typedef struct {
    pdx_runtime *rt;
    const pdx_cost *cost;
    double density;
    float *weights;           /* a and b, raised to what float32 can work with */
    float *rates, *log_rates; /* density / weights */
    double *log_weights;
    float *noise;
    float time; /* of the values; NaN while they are out of date */
    int draws;
    int parts; /* a power of two */
    pdx_sample_part part[PDX_SAMPLE_PARTS];
} pdx_sample;

void pdx_open_sample(const pdx_run *run, double density, pdx_sample *sample);
int64_t pdx_sample_size(const pdx_sample *sample);

/* Draws afresh, in one sweep. Moves the rows' potentials so that the whole plan has row sums a, and
 * writes its column sums. False if the sample did not fit: the next draw has more room. */
bool pdx_draw_sample(pdx_sample *sample, double alpha, double *potentials, float *column_sums);

/* Makes the entries at `time`, with these log scalings, the new levels, and drops the negligible.
 * The new slopes are rate (C_ij - centre_i - centre_j). */
void pdx_rebase_sample(pdx_sample *sample, float time, const float *logs, const double *centre,
                       double rate);

/* One pass: the marginals at `time` with the lines scaled. Returns the total mass. */
float pdx_sample_marginals(pdx_sample *sample, float time, const float *scales, float *sums);

/* These two read the matrix of the last pass, given its scales again, brought to a mass of 1. */
pdx_sample_summary pdx_summarise_sample(pdx_sample *sample, const float *scales, const double *v);
/* Also allocates the list of their costs. */
pdx_plan pdx_sample_plan(const pdx_sample *sample, const float *scales, double **costs);

#endif
