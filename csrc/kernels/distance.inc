/* pdx_distance_kernels. Subtracting coordinates is accurate for near points wherever the cloud
 * lies; inner products are twice as fast. */

#define DEPTH 64 /* coordinates at a time: this much of two panels stays in the nearest cache */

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

/* Adds `depth` coordinates to a register tile of inner products, whose rows are PDX_PANEL apart.
 * Meanwhile fetches as much of what lies `ahead`. */
VECTOR void add_products(int rows, const double *x, const double *y, int depth, double *dots,
                         uintptr_t ahead) {
    vd sum[6][2];
    for (int r = 0; r < rows; r++)
        for (int k = 0; k < 2; k++) sum[r][k] = vd_load(dots + r * PDX_PANEL + k * VD, VD, 0);
    for (int d = 0; d < depth; d++, x += PDX_PANEL, y += PDX_PANEL) {
        if (ahead) __builtin_prefetch((const void *)(ahead + (uintptr_t)d * PDX_PANEL * sizeof *y));
        for (int r = 0; r < rows; r++)
            for (int k = 0; k < 2; k++)
                sum[r][k] = vd_fma(vd_set(x[r]), vd_load(y + k * VD, VD, 0), sum[r][k]);
    }
    for (int r = 0; r < rows; r++)
        for (int k = 0; k < 2; k++) vd_store(dots + r * PDX_PANEL + k * VD, VD, sum[r][k]);
}

/* From the two squared lengths and the inner product; -1 if too much of them cancels. */
VECTOR vd distance_from_product(pdx_metric metric, vd lengths, vd dot) {
    const vd squared = vd_fma(dot, vd_set(-2), lengths);
    return vd_if_less(vd_mul(lengths, vd_set(PDX_TRUSTED_SHARE)), squared,
                      distance_finish(metric, squared), vd_set(-1));
}

KERNEL bool distance_block(pdx_metric metric, int32_t dimension, pdx_panel x, pdx_panel y,
                           double *out, int64_t stride) {
    double dots[PDX_PANEL * PDX_PANEL] = {0};
    for (int64_t first = 0; first < dimension; first += DEPTH) {
        const int depth = (int)(dimension - first < DEPTH ? dimension - first : DEPTH);
        const double *rows = x.points + first * PDX_PANEL, *columns = y.points + first * PDX_PANEL;
        for (int lane = 0; lane < PDX_PANEL; lane += 2 * VD) {
            const int next = depth * PDX_PANEL + lane;
            add_products(6, rows, columns + lane, depth, dots + lane, (uintptr_t)(columns + next));
            add_products(6, rows + 6, columns + lane, depth, dots + 6 * PDX_PANEL + lane,
                         (uintptr_t)(rows + next));
            add_products(4, rows + 12, columns + lane, depth, dots + 12 * PDX_PANEL + lane, 0);
        }
    }
    vd least = vd_set(0);
    for (int r = 0; r < PDX_PANEL; r++)
        for (int lane = 0; lane < PDX_PANEL; lane += VD) {
            const vd lengths = vd_add(vd_set(x.squares[r]), vd_load(y.squares + lane, VD, 0));
            const vd found =
                distance_from_product(metric, lengths, vd_load(dots + r * PDX_PANEL + lane, VD, 0));
            vd_store(out + r * stride + lane, VD, found);
            least = vd_min(least, found);
        }
    return vd_least(least) == 0;
}

KERNEL double distance_block_entry(pdx_metric metric, int32_t dimension, pdx_panel x, pdx_panel y) {
    vd dot = vd_set(0);
    for (int64_t d = 0; d < dimension; d++)
        dot = vd_fma(vd_set(x.points[d * PDX_PANEL]), vd_set(y.points[d * PDX_PANEL]), dot);
    return vd_least(distance_from_product(metric, vd_set(*x.squares + *y.squares), dot));
}

KERNEL double distance_close_pair(pdx_metric metric, int32_t dimension, const double *x,
                                  const double *y) {
    vd sum[4] = {vd_set(0), vd_set(0), vd_set(0), vd_set(0)};
    FOR_LANES(dimension, 4 * VD, {
        for (int k = 0; k < 4; k++)
            sum[k] = distance_step(false, vd_load(x + j + k * VD, live - k * VD, 0),
                                   vd_load(y + j + k * VD, live - k * VD, 0), sum[k]);
    });
    const double squared = vd_sum(vd_add(vd_add(sum[0], sum[1]), vd_add(sum[2], sum[3])));
    return vd_least(distance_finish(metric, vd_set(squared)));
}

#undef DEPTH

#define DISTANCE_KERNELS                                                                           \
    { distance_rows, distance_pair, distance_block, distance_block_entry, distance_close_pair }
