#include "solvers/entropic/ascent.h"

#include <math.h>
#include <string.h>

#include "solvers/entropic/iterate.h"

#define MEMORY 24
#define LONGEST_STEP 12.0 /* of any z_j */
#define REACH 2.0         /* bounds the step of a column with no freedom */
#define MISLED_LENGTH 0.2 /* a step that had to be cut to less shows that the memory misleads */
#define LEAST_FREEDOM 1e-4
#define REMEASURE 1.0 /* the move of z after which the freedom is out of date */

pdx_ascent pdx_new_ascent(pdx_runtime *rt, const pdx_instance *problem) {
    pdx_ascent ascent = {pdx_new_semidual(rt, problem),
                         .memory = pdx_new_lbfgs(rt, problem->m, MEMORY)};
    ascent.here = pdx_new_iterate(&ascent.dual);
    ascent.trial = pdx_new_iterate(&ascent.dual);
    double **vectors[] = {&ascent.direction, &ascent.freedom, &ascent.squares, &ascent.gains,
                          &ascent.spare};
    const int64_t stride = pdx_padded(problem->m), count = sizeof vectors / sizeof *vectors;
    double *block = PDX_NEW(rt, double, count *stride);
    for (int k = 0; k < count; k++) *vectors[k] = block + k * stride;
    return ascent;
}

void pdx_ascent_restart(pdx_ascent *ascent, double cap, const pdx_gibbs *kernel) {
    pdx_adopt_kernel(&ascent->dual, cap, kernel);
    memset(ascent->trial.z, 0, (size_t)ascent->dual.columns.count * sizeof(double));
    pdx_place(&ascent->dual, &ascent->trial);
    ascent->search.length = 0;
    ascent->unmeasured = INFINITY;
}

static double dot(const pdx_ascent *ascent, const double *x, const double *y) {
    return ascent->dual.rt->kernels->array.dot(x, y, ascent->dual.columns.count);
}

static double slope_at(const pdx_ascent *ascent, const pdx_iterate *point) {
    const double *target = pdx_target(&ascent->dual, point);
    for (int32_t j = 0; j < ascent->dual.columns.count; j++)
        ascent->spare[j] = target[j] - point->columns[j];
    return dot(ascent, ascent->spare, ascent->direction);
}

static void set_trial(pdx_ascent *ascent, double length) {
    for (int32_t j = 0; j < ascent->dual.columns.count; j++)
        ascent->trial.z[j] = ascent->here.z[j] + length * ascent->direction[j];
    pdx_place(&ascent->dual, &ascent->trial);
}

/* Lines are clipped one by one, so that a light one does not hold back the rest. */
static void clip_direction(pdx_ascent *ascent, const double *step, double shift, double longest) {
    for (int32_t j = 0; j < ascent->dual.columns.count; j++) {
        const double shifted = ascent->dual.b[j] > 0 ? step[j] + shift : 0;
        ascent->direction[j] = PDX_MAX(PDX_MIN(shifted, longest), -longest);
    }
}

/* Held columns go to their ceilings, and none goes beyond. If none gets there, all rise together:
 * that changes no plan, and raises F. */
static void respect_ceiling(pdx_ascent *ascent, double longest) {
    const pdx_semidual *dual = &ascent->dual;
    double *direction = ascent->direction, spare_room = INFINITY;
    for (int32_t j = 0; j < dual->columns.count; j++) {
        const double room = dual->ceiling[j] - ascent->here.z[j];
        if (pdx_is_held(dual, &ascent->here, j) || direction[j] > room)
            direction[j] = fmin(room, longest);
        spare_room = fmin(spare_room, room - direction[j]);
    }
    for (int32_t j = 0; j < dual->columns.count; j++) direction[j] += fmin(spare_room, longest);
}

/* False if F does not rise along the step. */
static bool start_search(pdx_ascent *ascent, const double *step) {
    /* Without a ceiling, a constant added to z changes nothing. */
    const double mean = ascent->dual.ceiling ? 0 : dot(ascent, ascent->here.wanted, step);
    clip_direction(ascent, step, -mean, LONGEST_STEP);
    if (ascent->dual.ceiling) respect_ceiling(ascent, LONGEST_STEP);
    const double longest = pdx_largest_size(ascent->direction, ascent->dual.columns.count);
    ascent->search = pdx_start_line_search(slope_at(ascent, &ascent->here), longest);
    ascent->unmeasured += longest;
    set_trial(ascent, 1);
    return isfinite(mean) && ascent->search.slope > 0;
}

void pdx_ascent_follow(pdx_ascent *ascent) {
    if (start_search(ascent, ascent->direction)) return;
    pdx_lbfgs_forget(&ascent->memory);
    start_search(ascent, ascent->here.residual);
}

void pdx_ascent_aim_plainly(pdx_ascent *ascent, double longest) {
    clip_direction(ascent, ascent->here.residual, 0, longest);
    if (ascent->dual.ceiling) respect_ceiling(ascent, longest);
    set_trial(ascent, 1);
    ascent->search.length = 0;
}

static void precondition(const void *context, const double *residual, double *step) {
    const pdx_ascent *ascent = context;
    const int32_t m = ascent->dual.columns.count;
    for (int32_t j = 0; j < m; j++) step[j] = ascent->gains[j] * residual[j];
    if (ascent->correction)
        pdx_correct_step(ascent->correction, ascent->here.wanted, ascent->gains, residual, m, step);
}

void pdx_ascent_aim(pdx_ascent *ascent) {
    const double *freedom = ascent->freedom, *residual = ascent->here.residual;
    /* Newton's step for each column alone, but for a term that keeps a large one near REACH. */
    for (int32_t j = 0; j < ascent->dual.columns.count; j++)
        ascent->gains[j] = 1 / (freedom[j] + (1 - freedom[j]) * fabs(residual[j]) * (1 / REACH));
    pdx_lbfgs_direction(&ascent->memory, residual, ascent->here.wanted,
                        (pdx_linear_map){precondition, ascent}, ascent->direction);
    pdx_ascent_follow(ascent);
}

static bool wants_freedom(const pdx_ascent *ascent) { return ascent->unmeasured > REMEASURE; }

pdx_product pdx_ascent_product(const pdx_ascent *ascent) {
    return pdx_product_at(&ascent->dual, &ascent->trial,
                          wants_freedom(ascent) ? ascent->squares : NULL);
}

/* A column's grip is the mean share that it has of its rows: sum_i P_ij^2 / rows_i, over its sum.
 * Scaling the rows undoes that share of any change to the column, and the rest is its freedom.
 */
static void measure_freedom(pdx_ascent *ascent) {
    const pdx_iterate *here = &ascent->here;
    const double coupling = pdx_coupling(&ascent->dual);
    for (int32_t j = 0; j < ascent->dual.columns.count; j++) {
        const double grip = here->x[j] * ascent->squares[j] * here->scale / here->sums[j];
        const double freedom = PDX_MAX(1 - coupling * grip, LEAST_FREEDOM);
        ascent->freedom[j] = grip >= 0 && grip < 2 ? freedom : 1;
    }
    ascent->unmeasured = 0;
}

static double trial_gain(const void *context) {
    const pdx_ascent *ascent = context;
    return pdx_gain(&ascent->dual, &ascent->here, &ascent->trial);
}

bool pdx_ascent_judge(pdx_ascent *ascent) {
    if (!pdx_complete(&ascent->dual, &ascent->trial)) return false;
    const pdx_iterate trial = ascent->trial, here = ascent->here;
    if (ascent->search.length > 0) {
        const double end_slope = slope_at(ascent, &trial);
        if (!pdx_trial_rises(&ascent->search, end_slope, trial_gain, ascent)) {
            const bool goes_on = pdx_backtrack(&ascent->search, end_slope);
            if (goes_on) set_trial(ascent, ascent->search.length);
            if (!goes_on) pdx_lbfgs_forget(&ascent->memory);
            return !goes_on;
        }
        if (ascent->search.length < MISLED_LENGTH) pdx_lbfgs_forget(&ascent->memory);
        /* A step along which the slope has hardly changed shows only rounding. */
        if (ascent->search.slope - end_slope > 1e-8 * ascent->search.slope) {
            for (int32_t j = 0; j < ascent->dual.columns.count; j++)
                ascent->spare[j] = here.residual[j] - trial.residual[j];
            pdx_lbfgs_remember(&ascent->memory, ascent->search.length, ascent->direction,
                               ascent->spare);
        }
    }
    ascent->here = trial;
    ascent->trial = here;
    if (wants_freedom(ascent)) measure_freedom(ascent);
    return true;
}
