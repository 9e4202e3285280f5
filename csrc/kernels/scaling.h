/* Part of kernels.h: both products of a scaling iteration in one read of the matrix. */

/* dots = K x, and then sums += K^T w, with w_i = weights_i / dots_i or weights_i dots_i. Dividing
 * by a dot of zero gives zero. The arithmetic is float64 whatever K is stored in. */
typedef struct {
    const double *x, *weights;
    double *dots, *sums;
    bool divide;
    double *squares; /* unless NULL, gains sum_i K_ij^2 w_i / dots_i; only when dividing */
} pdx_product;

/* Dense rows go through the kernels this many at a time. */
#define PDX_PRODUCT_ROWS 4

typedef struct {
    /* `rows` rows of `count` entries, `stride` apart. */
    void (*floats)(const float *k, int64_t stride, int32_t rows, int32_t count,
                   const pdx_product *product);
    void (*doubles)(const double *k, int64_t stride, int32_t rows, int32_t count,
                    const pdx_product *product);
    /* Row i is entries start[i]..start[i + 1]. */
    void (*listed)(const int64_t *start, const int32_t *columns, const double *k, int32_t rows,
                   const pdx_product *product);
} pdx_scaling_kernels;
