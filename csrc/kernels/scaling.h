/* Part of kernels.h: both products of a scaling iteration in one read of the matrix. */
#include <math.h>

/* dots = K x, and then sums += K^T w, with w as pdx_row_weight gives it. The arithmetic is float64
 * whatever K is stored in, unless the product is rough. */
typedef struct {
    const double *x, *weights;
    double *dots, *sums; /* without sums, only the dots are taken */
    bool divide;
    double *squares;    /* unless NULL, gains sum_i K_ij^2 w_i / dots_i; only when dividing */
    double softness;    /* from 0 to 1; only when dividing */
    const bool *pooled; /* unless NULL, marks rows to leave out of the squares */
    /* A float32 K may be multiplied in float32, to about 1e-7. Every x must then lie between
     * 1 / PDX_ROUGH_RANGE and PDX_ROUGH_RANGE. */
    bool rough;
} pdx_product;

#define PDX_ROUGH_RANGE 1e17

/* weights_i dot^softness / dot, or zero for a dot of zero; if not dividing, weights_i dot. */
static inline double pdx_row_weight(const pdx_product *product, int64_t i, double dot) {
    if (!product->divide) return product->weights[i] * dot;
    if (!(dot > 0)) return 0;
    return product->softness > 0 ? product->weights[i] * pow(dot, product->softness) / dot
                                 : product->weights[i] / dot;
}

static inline double pdx_square_weight(const pdx_product *product, int64_t i, double dot,
                                       double weight) {
    return dot > 0 && !(product->pooled && product->pooled[i]) ? weight / dot : 0;
}

/* Dense rows go through the kernels this many at a time. */
#define PDX_PRODUCT_ROWS 4
/* And this many, which stay in the cache, when up to so many products share them. */
#define PDX_SHARED_ROWS 12
#define PDX_SHARED_PRODUCTS 4

typedef struct {
    /* `rows` rows of `count` entries, `stride` apart. */
    void (*floats)(const float *k, int64_t stride, int32_t rows, int32_t count,
                   const pdx_product *product);
    void (*doubles)(const double *k, int64_t stride, int32_t rows, int32_t count,
                    const pdx_product *product);
    /* The same for 2 to PDX_SHARED_PRODUCTS products, which have sums and no squares. */
    void (*shared)(const double *k, int64_t stride, int32_t rows, int32_t count,
                   const pdx_product *products, int together);
    /* Row i is entries start[i]..start[i + 1]. */
    void (*listed)(const int64_t *start, const int32_t *columns, const double *k, int32_t rows,
                   const pdx_product *product);
    /* Returns k . x, and sets *paid to sum_j k_j x_j c_j. An infinite c_j needs k_j = 0. */
    double (*priced_dot)(const double *k, const double *x, const double *c, int32_t count,
                         double *paid);
    /* squares += weight k^2. */
    void (*add_squares)(double weight, const double *k, int32_t count, double *squares);
} pdx_scaling_kernels;
