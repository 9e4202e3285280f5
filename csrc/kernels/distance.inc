/* pdx_distance_kernels. Coordinates are subtracted before they are squared: half the speed of the
 * inner-product form, but accurate for near points wherever the cloud lies. */

VECTOR vd distance_step(bool absolute, vd x, vd y, vd sum) {
    const vd difference = vd_sub(x, y);
    return absolute ? vd_add(sum, vd_abs(difference)) : vd_fma(difference, difference, sum);
}

VECTOR vd distance_finish(pdx_metric metric, vd sum) {
    if (metric == PDX_EUCLIDEAN) return vd_sqrt(sum);
    return metric == PDX_COSINE ? vd_mul(sum, vd_set(0.5)) : sum;
}

/* A register tile of `rows` x 2 vectors; `absolute` and `rows` are constants once inlined. */
VECTOR void distance_tiles(bool absolute, int rows, pdx_metric metric, int32_t dimension,
                           const double *const *x, const double *y, int32_t panels, double *out,
                           int64_t stride) {
    for (int64_t panel = 0; panel < panels; panel++)
        for (int lane = 0; lane < PDX_PANEL; lane += 2 * VD) {
            const double *column = y + panel * dimension * PDX_PANEL + lane;
            vd sum[PDX_DISTANCE_ROWS][2];
            for (int r = 0; r < rows; r++) sum[r][0] = sum[r][1] = vd_set(0);
            for (int32_t d = 0; d < dimension; d++, column += PDX_PANEL) {
                const vd low = vd_load(column, VD, 0), high = vd_load(column + VD, VD, 0);
                for (int r = 0; r < rows; r++) {
                    sum[r][0] = distance_step(absolute, vd_set(x[r][d]), low, sum[r][0]);
                    sum[r][1] = distance_step(absolute, vd_set(x[r][d]), high, sum[r][1]);
                }
            }
            for (int r = 0; r < rows; r++) {
                double *target = out + r * stride + panel * PDX_PANEL + lane;
                vd_store(target, VD, distance_finish(metric, sum[r][0]));
                vd_store(target + VD, VD, distance_finish(metric, sum[r][1]));
            }
        }
}

KERNEL void distance_rows(pdx_metric metric, int32_t dimension, const double *const *x, int rows,
                          const double *y, int32_t panels, double *out, int64_t stride) {
    if (metric == PDX_CITYBLOCK && rows == 1)
        distance_tiles(true, 1, metric, dimension, x, y, panels, out, stride);
    else if (metric == PDX_CITYBLOCK)
        distance_tiles(true, PDX_DISTANCE_ROWS, metric, dimension, x, y, panels, out, stride);
    else if (rows == 1)
        distance_tiles(false, 1, metric, dimension, x, y, panels, out, stride);
    else
        distance_tiles(false, PDX_DISTANCE_ROWS, metric, dimension, x, y, panels, out, stride);
}

KERNEL double distance_pair(pdx_metric metric, int32_t dimension, const double *x,
                            const double *y) {
    vd sum = vd_set(0);
    for (int32_t d = 0; d < dimension; d++)
        sum = distance_step(metric == PDX_CITYBLOCK, vd_set(x[d]), vd_set(y[d]), sum);
    double lanes[VD];
    vd_store(lanes, VD, distance_finish(metric, sum));
    return lanes[0];
}

#define DISTANCE_KERNELS                                                                           \
    { distance_rows, distance_pair }
