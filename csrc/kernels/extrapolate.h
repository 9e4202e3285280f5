/* Part of kernels.h: a step of restarted dual extrapolation on one side of a sparse plan, in float.
 *
 * A slice is PDX_SLICE lines stored across, so that each of its layers holds one pair of each line.
 * A pair's mass is size pdx_soft_exp((own + others[other] - slack) coldness alpha). */
#define PDX_SLICE 16

/* (1 + x / 8)^8: near enough to exp(x) at a third of the work, and zero below -PDX_SOFT_RANGE. */
#define PDX_SOFT_RANGE 8

static inline double pdx_soft_exp(double x) {
    const double base = x > -PDX_SOFT_RANGE ? 1 + x / PDX_SOFT_RANGE : 0, square = base * base;
    return (square * square) * (square * square);
}

typedef struct {
    int32_t other[PDX_SLICE];
    float slack[PDX_SLICE], coldness[PDX_SLICE], size[PDX_SLICE];
} pdx_layer;

typedef struct {
    float weight[PDX_SLICE], width[PDX_SLICE]; /* positive */
    float dual[PDX_SLICE];                     /* y: the sum of the residuals so far */
    int64_t first, end;                        /* of its layers */
    float missing, error; /* weight less mass before the last move: its sum, and its l1 norm */
} pdx_slice;

/* With d the move of `own` that would bring a line's mass to its weight, a step is
 *
 *     y = keep y + gain d        own += y + d
 *
 * and `own` stays within radius width of zero. Without gain this is a step of Sinkhorn's. */
typedef struct {
    pdx_slice *slices;
    const pdx_layer *layers;
    float *own; /* PDX_SLICE for each slice */
    const float *others;
    float alpha, keep, gain, radius;
    int repeats; /* of the step, while the slice is in the cache */
} pdx_half_step;
