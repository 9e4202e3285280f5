/* The few pairs of each line that may carry the plan, and what they say of the potentials. */
#ifndef PDX_CANDIDATES_H
#define PDX_CANDIDATES_H

#include "cost/pairs.h"
#include "solvers/run.h"

/* What is known of a problem before any of its pairs are picked. */
typedef struct {
    const double *v;
    double scale;    /* the costs that matter are about this large; infinite if that is not known */
    pdx_pairs pairs; /* from a coarse plan, if there is one */
    const int32_t *order; /* of the columns, with similar ones together; or NULL */
} pdx_guess;

typedef struct {
    pdx_pairs pairs; /* grouped by row */
    double *u, *v;   /* end to end, and each the other's c-transform over the pairs */
    double slack; /* their typical reduced cost: how far the potentials move before others matter */
    double *width; /* by line: the typical reduced cost of its own pairs, relative to that */
    double tied;   /* the share of them that have no reduced cost */
    const int32_t *order;
} pdx_candidates;

/* The best pairs of each line at the guess, with the guess's own, which it frees. Returns false if
 * some row has no allowed pair. This pass, and each of the next, offers the run a lower bound. */
bool pdx_pick_candidates(pdx_run *run, pdx_guess guess, pdx_candidates *candidates);

/* Adds each row's best pairs at the candidates' potentials. */
void pdx_pick_again(pdx_run *run, pdx_candidates *candidates);

/* Whether, by a sample, enough rows have a pair that beats all their candidates by `margin` times
 * their width to make that pass worth its time. */
bool pdx_pairs_are_missing(pdx_run *run, const pdx_candidates *candidates, double margin);

#endif
