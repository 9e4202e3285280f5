/* The row kernels of the assignment solver. Part of kernels.h.
 *
 * A row of costs has exactly `count` entries. Every other array is padded to a multiple of
 * PDX_ASSIGNMENT_PAD, and the kernels read and write its padding. */

#define PDX_ASSIGNMENT_PAD 32

/* A row's best column, and by how much the second best is worse. */
typedef struct {
    int32_t column;
    float margin;
} pdx_bid;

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
    /* By c_j + price_j, of which at least one is finite. Here c is padded too. */
    pdx_bid (*bid)(const float *c, const float *price, int32_t count);
} pdx_assignment_kernels;
