/* The row kernels of the solvers for small problems. Part of kernels.h.
 *
 * A row of costs has exactly `count` entries. Every other array is padded to a multiple of
 * PDX_TABLE_PAD, and the kernels read and write its padding. */

#define PDX_TABLE_PAD 32

/* The plan x_i kernel_ij y_j, and its weights. Padding is zero in b, and so in y. */
typedef struct {
    float *kernel;
    int32_t n, padded;
    const float *a, *b;
    float *x, *y;
    float *dual; /* by column: the product of the recent moves of y, the older ones fading */
    float *sums; /* scratch, by column */
} pdx_soft_plan;

typedef struct {
    /* Returns u = min_j c_j - v_j, or NaN if any is NaN, and lowers each least_j to c_j - u. */
    double (*reduce)(const double *c, const double *v, int32_t count, double *least);
    /* The first j with c_j - v_j <= limit, or -1. The limit and the padding of v are finite. */
    int32_t (*first_within)(const double *c, const double *v, int32_t count, double limit);
    /* A step of Dijkstra's algorithm. Lowers each label_j to c_j + offset, and returns a j with the
     * least label_j - v_j; -1 if that is infinite. The padding of the labels is +inf. */
    int32_t (*nearest)(const double *c, double offset, const double *v, int32_t count,
                       double *label);
    /* Writes (c_j - v_j - u) scale, and +inf to the padding. */
    void (*narrow)(const double *c, const double *v, double u, double scale, int32_t count,
                   float *out);
    /* A j with the least c_j - v_j; -1 if that is infinite. */
    int32_t (*least)(const double *c, const double *v, int32_t count);
    /* out_j = min rows[i][j] - u[i], over the `height` listed i. */
    void (*envelope)(const double *const *rows, const double *u, const int32_t *list,
                     int32_t height, int32_t count, double *out);
    /* A j with the greatest x_j; -1 unless that is positive. */
    int32_t (*greatest)(const float *x, int32_t padded);
    /* Makes the kernel exp(-kernel) at `first`, and else the square of plan / (a b), which is the
     * same at half the temperature. Then x = a and y = b. */
    void (*cool)(const pdx_soft_plan *plan, bool first);
    /* Fits x to the rows' weights. The factor that would fit y then joins the dual, of which `keep`
     * is kept, and y moves by both. */
    void (*extrapolate)(const pdx_soft_plan *plan, float keep);
} pdx_small_kernels;
