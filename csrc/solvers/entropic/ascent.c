#include "solvers/entropic/ascent.h"

#include <math.h>
#include <string.h>

#define LONGEST_STEP 12.0
#define QUADRATIC_STEP 0.5 /* within it, slopes alone tell whether F rose */
#define MOST_ATTEMPTS 8
#define REACH 2.0 /* bounds the step of a column with no freedom */
#define LEAST_FREEDOM 1e-4
#define REMEASURE 1.0

pdx_iterate pdx_new_iterate(pdx_runtime *rt, int32_t n, int32_t m) {
    const int64_t stride = pdx_padded(m);
    double *block = PDX_NEW(rt, double, 4 * stride + n);
    return (pdx_iterate){block, block + stride, block + 4 * stride, block + 2 * stride,
                         block + 3 * stride};
}

pdx_ascent pdx_new_ascent(pdx_runtime *rt, const double *a, int32_t n, const double *b, int32_t m) {
    pdx_ascent ascent = {rt->kernels,
                         n,
                         m,
                         a,
                         b,
                         .here = pdx_new_iterate(rt, n, m),
                         .trial = pdx_new_iterate(rt, n, m)};
    double **vectors[] = {&ascent.target, &ascent.gradient, &ascent.direction, &ascent.scale,
                          &ascent.spare,  &ascent.freedom,  &ascent.squares};
    const int64_t stride = pdx_padded(m), count = sizeof vectors / sizeof *vectors;
    double *block = PDX_NEW(rt, double, (count + 2 * PDX_ASCENT_MEMORY) * stride);
    for (int k = 0; k < count; k++) *vectors[k] = block + k * stride;
    ascent.steps = block + count * stride;
    ascent.changes = ascent.steps + PDX_ASCENT_MEMORY * stride;
    return ascent;
}

void pdx_ascent_restart(pdx_ascent *ascent) {
    const size_t bytes = (size_t)ascent->m * sizeof(double);
    memset(ascent->trial.z, 0, bytes);
    memcpy(ascent->trial.x, ascent->b, bytes);
    memcpy(ascent->target, ascent->b, bytes);
    ascent->length = 0;
    ascent->unmeasured = INFINITY;
}

void pdx_ascent_retarget(pdx_ascent *ascent) {
    for (int32_t j = 0; j < ascent->m; j++)
        ascent->gradient[j] = ascent->target[j] - ascent->here.columns[j];
}

static double dot(const pdx_ascent *ascent, const double *x, const double *y) {
    return ascent->kernels->array.dot(x, y, ascent->m);
}

static void set_trial(pdx_ascent *ascent, double length) {
    const pdx_iterate *trial = &ascent->trial;
    ascent->length = length;
    memcpy(trial->z, ascent->here.z, (size_t)ascent->m * sizeof(double));
    ascent->kernels->array.axpy(length, ascent->direction, ascent->m, trial->z);
    ascent->kernels->array.exp(trial->z, ascent->m, trial->x);
    for (int32_t j = 0; j < ascent->m; j++) trial->x[j] *= ascent->b[j];
}

static void sinkhorn_direction(pdx_ascent *ascent, double longest) {
    for (int32_t j = 0; j < ascent->m; j++) {
        const double wanted = ascent->target[j];
        const double step = wanted > 0 ? log(wanted / ascent->here.columns[j]) : 0;
        ascent->direction[j] = PDX_MAX(PDX_MIN(step, longest), -longest);
    }
}

/* Clips lines one by one, so that a light one does not hold back the rest. */
static bool start_search(pdx_ascent *ascent) {
    double *direction = ascent->direction, longest = 0;
    const double mean = dot(ascent, ascent->b, direction); /* a shift changes no plan */
    for (int32_t j = 0; j < ascent->m; j++) {
        const double step = ascent->b[j] > 0 ? direction[j] - mean : 0;
        direction[j] = PDX_MAX(PDX_MIN(step, LONGEST_STEP), -LONGEST_STEP);
        longest = PDX_MAX(longest, fabs(direction[j]));
    }
    ascent->slope = dot(ascent, ascent->gradient, direction);
    ascent->longest = longest;
    ascent->unmeasured += longest;
    ascent->attempts = 0;
    set_trial(ascent, 1);
    return isfinite(mean) && ascent->slope > 0;
}

void pdx_ascent_follow(pdx_ascent *ascent) {
    if (start_search(ascent)) return;
    ascent->remembered = 0;
    sinkhorn_direction(ascent, LONGEST_STEP);
    start_search(ascent);
}

void pdx_ascent_aim_plainly(pdx_ascent *ascent, double longest) {
    sinkhorn_direction(ascent, longest);
    set_trial(ascent, 1);
    ascent->length = 0;
}

static int slot(const pdx_ascent *ascent, int age) {
    return (ascent->newest - age + PDX_ASCENT_MEMORY) % PDX_ASCENT_MEMORY;
}

/* The step per unit of gradient. Sinkhorn's is one over the logarithmic mean of b and the column
 * sum. It is too short for a column whose rows have few others, since they follow it. */
static void set_scale(pdx_ascent *ascent) {
    const double *b = ascent->b, *columns = ascent->here.columns, *freedom = ascent->freedom;
    double *scale = ascent->scale;
    for (int32_t j = 0; j < ascent->m; j++) {
        const double gap = fabs(b[j] - columns[j]), sum = b[j] + columns[j];
        const double mean = 3 * gap > sum ? gap / fmin(fabs(log(b[j] / columns[j])), 40) : sum / 2;
        scale[j] = freedom[j] * mean + (1 - freedom[j]) * gap * (1 / REACH) + 1e-300;
    }
    for (int32_t j = 0; j < ascent->m; j++) scale[j] = 1 / scale[j];
}

static void precondition(const pdx_ascent *ascent, const double *gradient, double *step) {
    for (int32_t j = 0; j < ascent->m; j++) step[j] = ascent->scale[j] * gradient[j];
    if (ascent->correction)
        pdx_correct_step(ascent->correction, ascent->b, ascent->scale, gradient, ascent->m, step);
}

/* The two-loop recursion of L-BFGS. */
void pdx_ascent_aim(pdx_ascent *ascent) {
    const int32_t m = ascent->m;
    const int64_t stride = pdx_padded(m);
    double *direction = ascent->direction, *spare = ascent->spare, shares[PDX_ASCENT_MEMORY];
    memcpy(spare, ascent->gradient, (size_t)m * sizeof *direction);
    for (int age = 0; age < ascent->remembered; age++) {
        const int k = slot(ascent, age);
        shares[k] = dot(ascent, ascent->steps + k * stride, spare) / ascent->curvatures[k];
        ascent->kernels->array.axpy(-shares[k], ascent->changes + k * stride, m, spare);
    }
    set_scale(ascent);
    precondition(ascent, spare, direction);
    if (ascent->remembered) {
        const double *change = ascent->changes + ascent->newest * stride;
        precondition(ascent, change, spare);
        const double stretch = ascent->curvatures[ascent->newest] / dot(ascent, spare, change);
        for (int32_t j = 0; j < m; j++) direction[j] *= stretch;
    }
    for (int age = ascent->remembered - 1; age >= 0; age--) {
        const int k = slot(ascent, age);
        const double back = dot(ascent, ascent->changes + k * stride, direction);
        ascent->kernels->array.axpy(shares[k] - back / ascent->curvatures[k],
                                    ascent->steps + k * stride, m, direction);
    }
    pdx_ascent_follow(ascent);
}

static bool wants_squares(const pdx_ascent *ascent) { return ascent->unmeasured > REMEASURE; }

pdx_product pdx_ascent_product(const pdx_ascent *ascent) {
    return (pdx_product){
        ascent->trial.x,    ascent->a, ascent->trial.dots,
        ascent->trial.sums, true,      wants_squares(ascent) ? ascent->squares : NULL};
}

static void measure_freedom(pdx_ascent *ascent) {
    const pdx_iterate *here = &ascent->here;
    for (int32_t j = 0; j < ascent->m; j++) {
        const double held = here->x[j] * ascent->squares[j] / here->sums[j];
        ascent->freedom[j] = held >= 0 && held < 2 ? PDX_MAX(1 - held, LEAST_FREEDOM) : 1;
    }
    ascent->unmeasured = 0;
}

static bool trial_is_better(const pdx_ascent *ascent, double slope) {
    if (slope >= 0) return true; /* F is concave */
    const double promised = ascent->length * ascent->slope;
    if (ascent->length * ascent->longest < QUADRATIC_STEP || promised < 1e-14)
        return slope > -0.9 * ascent->slope;
    double gain = ascent->length * dot(ascent, ascent->target, ascent->direction);
    for (int32_t i = 0; i < ascent->n; i++)
        gain -= ascent->a[i] * log(ascent->trial.dots[i] / ascent->here.dots[i]);
    return gain > 0.01 * promised && isfinite(gain);
}

bool pdx_ascent_judge(pdx_ascent *ascent) {
    const int32_t m = ascent->m;
    const pdx_iterate trial = ascent->trial, here = ascent->here;
    for (int32_t j = 0; j < m; j++) trial.columns[j] = trial.x[j] * trial.sums[j];
    if (ascent->length > 0) {
        double *change = ascent->spare;
        for (int32_t j = 0; j < m; j++) change[j] = trial.columns[j] - here.columns[j];
        const double bend = dot(ascent, change, ascent->direction);
        if (!trial_is_better(ascent, ascent->slope - bend)) {
            if (++ascent->attempts == MOST_ATTEMPTS || !(ascent->slope > 0)) {
                ascent->remembered = 0;
                return true;
            }
            set_trial(ascent, ascent->length * fmin(fmax(ascent->slope / bend, 0.1), 0.6));
            return false;
        }
        if (bend > 1e-8 * ascent->slope && bend > 0) {
            const int k = ascent->newest = slot(ascent, -1);
            double *step = ascent->steps + k * pdx_padded(m);
            for (int32_t j = 0; j < m; j++) step[j] = ascent->length * ascent->direction[j];
            memcpy(ascent->changes + k * pdx_padded(m), change, (size_t)m * sizeof *change);
            ascent->curvatures[k] = ascent->length * bend;
            ascent->remembered = PDX_MIN(ascent->remembered + 1, PDX_ASCENT_MEMORY);
        }
    }
    ascent->here = trial;
    ascent->trial = here;
    if (wants_squares(ascent)) measure_freedom(ascent);
    pdx_ascent_retarget(ascent);
    return true;
}
