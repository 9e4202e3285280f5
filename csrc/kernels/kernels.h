/* The row kernels. Each family is written once, in a .inc file, over a vector vocabulary, and
 * compiled for every instruction set. None reads or writes beyond the counts it is given. */
#ifndef PDX_KERNELS_H
#define PDX_KERNELS_H

#include <stdbool.h>
#include <stdint.h>

#include "include/pot_dualex.h"

/* The exponentials give zero at or below their floor, and stop growing at their cap. */
#define PDX_EXP_FLOOR (-707.0)
#define PDX_EXP_CAP 680.0
#define PDX_EXPF_FLOOR (-86.0f)
#define PDX_EXPF_CAP 70.0f

/* Position j of a row falls in bucket j mod PDX_BUCKETS. */
#define PDX_BUCKETS 32

/* Minima of reduced costs c_j - v_j. */
typedef struct {
    /* The least c_j - v_j, or NaN if any is NaN. Also writes each bucket's least. */
    double (*row_least)(const double *c, const double *v, int32_t count, double *buckets);
    /* The least bucket value that at least `rank` buckets do not exceed. */
    double (*bucket_rank)(const double *buckets, int rank);
    /* Lists the j with c_j - v_j < limit, and returns how many. */
    int32_t (*row_below)(const double *c, const double *v, int32_t count, double limit,
                         int32_t *found);
    /* Where c_j - u < least_j, stores it there and `label` in labels_j. True if a c_j is NaN. */
    bool (*column_least)(const double *c, double u, double label, int32_t count, double *least,
                         double *labels);
    /* Widens range[0..1] to the finite c_j. Returns a sum of the flags below. */
    unsigned (*row_range)(const double *c, int32_t count, double *range);
    /* The arc k with the least cost_k - (p[tail_k] - p[head_k]), after allowing for the rounding
     * of the potentials p, if that is negative; else -1. */
    int32_t (*best_arc)(const int32_t *tail, const int32_t *head, const double *cost,
                        const double *p, int32_t count);
} pdx_search_kernels;

#define PDX_SAW_INFINITY 1u
#define PDX_SAW_INVALID 2u /* NaN or -inf */

/* A reduced cost counts as negative below this fraction of its two potentials. */
#define PDX_PRICE_TOLERANCE 0x1p-49

/* One row of a pdx_gibbs matrix: exp(((v_j - c_j) + u) alpha + s + t_j). */
typedef struct {
    const double *c, *v, *t;
    double u, s, alpha;
    int32_t count;
} pdx_gibbs_row;

typedef struct {
    /* Write the row. The first returns its sum; the second takes the exponent in double. */
    double (*row)(const pdx_gibbs_row *row, double *out);
    void (*row_float)(const pdx_gibbs_row *row, float *out);
    /* Adds the row to column_sums and returns its sum. *cost, unless NULL, gains <row, c>. */
    double (*accumulate)(const pdx_gibbs_row *row, double *column_sums, double *cost);
    /* The largest exponent in the row; -inf if it is empty. */
    double (*peak)(const pdx_gibbs_row *row);
} pdx_gibbs_kernels;

typedef struct {
    /* The sum of x_j y_j, where x_j = 0 silences an infinite y_j. */
    double (*dot)(const double *x, const double *y, int32_t count);
    void (*axpy)(double scale, const double *x, int32_t count, double *y);
    void (*exp)(const double *x, int32_t count, double *out);
    void (*log)(const double *x, int32_t count, double *out); /* x >= 0; zero gives -inf */
    void (*widen)(const float *x, int32_t count, double *out);
    void (*gather)(const double *x, const int32_t *at, int32_t count, double *out);
} pdx_array_kernels;

/* The points that distances are taken to stand in panels of PDX_PANEL: coordinate d of point j is
 * at (j / PDX_PANEL * dimension + d) * PDX_PANEL + j % PDX_PANEL. */
#define PDX_PANEL 16
#define PDX_DISTANCE_ROWS 4

/* A panel, or one point of it, and the squared lengths of its points. */
typedef struct {
    const double *points, *squares;
} pdx_panel;

/* |x|^2 + |y|^2 - 2 x.y is trusted down to this share of its first two terms. */
#define PDX_TRUSTED_SHARE 0x1p-5

typedef struct {
    /* Distances from 1 or PDX_DISTANCE_ROWS points x[r] to all the points of `panels` whole panels,
     * into out + r stride. Cosine takes unit vectors, and is half their squared distance. */
    void (*rows)(pdx_metric metric, int32_t dimension, const double *const *x, int rows,
                 const double *y, int32_t panels, double *out, int64_t stride);
    /* The same bits for one pair of plain points. */
    double (*pair)(pdx_metric metric, int32_t dimension, const double *x, const double *y);

    /* These three are not for cityblock. The first gives all the distances between two panels, by
     * inner products, with -1 for a pair too close to trust. It returns whether there is none. */
    bool (*block)(pdx_metric metric, int32_t dimension, pdx_panel x, pdx_panel y, double *out,
                  int64_t stride);
    /* The same bits for the first point of each. */
    double (*block_entry)(pdx_metric metric, int32_t dimension, pdx_panel x, pdx_panel y);
    /* As `pair`, but summed in an order that is faster in many dimensions. */
    double (*close_pair)(pdx_metric metric, int32_t dimension, const double *x, const double *y);
} pdx_distance_kernels;

/* One axis of a separable Gibbs matrix: `from` x `to` tables of the cost, and of exp(-alpha cost).
 * If `weighted`, each term of a sum is multiplied by its cost, and so is the kernel. */
typedef struct {
    const double *cost, *kernel;
    int32_t from, to;
    double alpha;
    bool weighted;
    double depth; /* terms below exp(-depth) of the largest may be left out */
} pdx_axis_sum;

#include "kernels/adjoint.h"
#include "kernels/extrapolate.h"
#include "kernels/small.h"
#include "kernels/scaling.h"

typedef struct pdx_kernels {
    const char *name;
    pdx_search_kernels search;
    pdx_small_kernels small;
    pdx_gibbs_kernels gibbs;
    pdx_array_kernels array;
    pdx_distance_kernels distance;
    /* out[p stride + l] = log sum_q exp(panel[q PDX_PANEL + l] - alpha cost[p to + q]) for l <
     * live. The other lanes of the panel hold -inf. `scratch` is as large as the panel. */
    void (*axis_log_sum)(const pdx_axis_sum *axis, const double *panel, int live, double *scratch,
                         double *out, int64_t stride);
    /* Steps the slices first..end. Each one's error is from before the move. */
    void (*extrapolate)(const pdx_half_step *step, int64_t first, int64_t end);
    pdx_scaling_kernels scaling;
    pdx_adjoint_kernels adjoint;
} pdx_kernels;

/* The kernels that pdx_isa() names, or NULL. */
const pdx_kernels *pdx_current_kernels(void);

#endif
