/* Part of kernels.h: the restarted method's work, in float32. Its exponentials are good to
 * PDX_ROUGH_EXP_ERROR, and have the floor and the cap of the others. */

#define PDX_ROUGH_EXP_ERROR 1e-5

/* Rows of a sampled matrix, laid end to end. */
typedef struct {
    int32_t rows;
    int32_t *index, *count; /* per row */
    int32_t *columns;       /* per entry */
    float *values;
} pdx_sampled_rows;

/* What mirror prox keeps for each row and column. "At" is where the gradient is taken. */
typedef struct {
    int32_t count;
    float step, entropy;
    float *target;
    float *log, *sums, *y;          /* the iterate: log scalings, marginals, box duals */
    float *log_at, *sums_at, *y_at; /* the same for the latest proximal point */
    float *scale_at;                /* exp(log_at) */
    float *pull;                    /* the dual step's linear term */
} pdx_lines;

/* A marginal at or below this counts as an empty line, which feels no force. */
#define PDX_EMPTY_LINE 1e-30f

typedef struct {
    /* Writes exp(((v_j - c_j) + u) alpha), with the exponent in double, and returns the sum. */
    float (*weigh)(const double *c, const double *v, double u, double alpha, int32_t count,
                   float *out);
    /* Adds scale x_j to sums_j, and lists the j with scale x_j max(rate, rates_j) > noise_j. */
    int32_t (*pick)(const float *x, float scale, float rate, const float *rates, const float *noise,
                    int32_t count, float *sums, int32_t *found);
    /* Writes exp(level_j - time slope_j). */
    void (*decay)(const float *level, const float *slope, float time, int64_t count, float *out);
    /* Of the matrix with its lines scaled: writes the row sums, in the rows' order, and adds the
     * column sums, short of their own scaling. */
    void (*marginals)(const pdx_sampled_rows *rows, const float *row_scale,
                      const float *column_scale, float *row_sums, float *column_sums);
    void (*add)(const float *x, int32_t count, float *sums);
    /* The two halves of a proximal step. The first sets pull, log_at and scale_at. The second
     * multiplies sums_at, the marginals at those scalings, by `scale`, and sets y_at. */
    void (*primal_step)(const pdx_lines *lines);
    void (*dual_step)(const pdx_lines *lines, float scale);
} pdx_extragradient_kernels;
