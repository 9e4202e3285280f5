/* A matrix that is known only by its products. */
#ifndef PDX_LINEAR_MAP_H
#define PDX_LINEAR_MAP_H

typedef struct {
    void (*apply)(const void *context, const double *x, double *out); /* out is not x */
    const void *context;
} pdx_linear_map;

#endif
