/* pdx_kernels.axis_log_sum. Lanes run across lines, so no sum is ever reduced across a vector. */

#define AXIS_ROWS 4
#define TRUSTED_SUM 1e-280 /* a smaller sum of products may have lost terms to underflow */

/* VD lines at coordinate p, by one exponential for each term that is near the largest. */
KERNEL vd axis_sum_in_logs(const pdx_axis_sum *axis, int64_t p, const double *logs) {
    const double *cost = axis->cost + p * axis->to;
    const vd faintest = vd_set(-axis->depth), minus_alpha = vd_set(-axis->alpha);
    vd peak = vd_set(-INFINITY), sum = vd_set(0);
    for (int64_t q = 0; q < axis->to; q++)
        peak = vd_max(peak,
                      vd_fma(vd_set(cost[q]), minus_alpha, vd_load(logs + q * PDX_PANEL, VD, 0)));
    for (int64_t q = 0; q < axis->to; q++) {
        const vd exponent = vd_sub(
            vd_fma(vd_set(cost[q]), minus_alpha, vd_load(logs + q * PDX_PANEL, VD, 0)), peak);
        if (vd_less(faintest, exponent))
            sum = vd_fma(vd_exp(exponent), vd_set(axis->weighted ? cost[q] : 1), sum);
    }
    return vd_add(peak, vd_log(sum));
}

/* 2 VD lines of a panel. Each is `top`, its largest logarithm, plus the logarithm of `scaled`. */
typedef struct {
    const double *logs, *scaled;
    vd top[2];
    double *out;
    int64_t stride;
    int live;
} axis_lines;

VECTOR void axis_sum_rows(const pdx_axis_sum *axis, const axis_lines *lines, int64_t p, int rows) {
    const double *kernel = axis->kernel + p * axis->to;
    vd sums[AXIS_ROWS][2];
    for (int r = 0; r < rows; r++) sums[r][0] = sums[r][1] = vd_set(0);
    for (int64_t q = 0; q < axis->to; q++) {
        const vd low = vd_load(lines->scaled + q * PDX_PANEL, VD, 0);
        const vd high = vd_load(lines->scaled + q * PDX_PANEL + VD, VD, 0);
        for (int r = 0; r < rows; r++) {
            const vd entry = vd_set(kernel[r * axis->to + q]);
            sums[r][0] = vd_fma(entry, low, sums[r][0]);
            sums[r][1] = vd_fma(entry, high, sums[r][1]);
        }
    }
    for (int r = 0; r < rows; r++) {
        for (int half = 0; half < 2; half++) {
            const vd sum = sums[r][half], top = lines->top[half];
            const bool doubtful =
                vd_less(sum, vd_set(TRUSTED_SUM)) & vd_less(vd_set(-INFINITY), top);
            vd_store(lines->out + (p + r) * lines->stride + half * VD, lines->live - half * VD,
                     doubtful ? axis_sum_in_logs(axis, p + r, lines->logs + half * VD)
                              : vd_add(top, vd_log(sum)));
        }
    }
}

KERNEL void axis_log_sum(const pdx_axis_sum *axis, const double *panel, int live, double *scratch,
                         double *out, int64_t stride) {
    const int64_t end = (int64_t)axis->to * PDX_PANEL;
    for (int first = 0; first < live; first += 2 * VD) {
        axis_lines lines = {panel + first, scratch, .out = out + first, stride, live - first};
        for (int half = 0; half < 2; half++) {
            vd top = vd_set(-INFINITY);
            for (int64_t at = half * VD; at < end; at += PDX_PANEL)
                top = vd_max(top, vd_load(lines.logs + at, VD, 0));
            for (int64_t at = half * VD; at < end; at += PDX_PANEL)
                vd_store(scratch + at, VD, vd_exp(vd_sub(vd_load(lines.logs + at, VD, 0), top)));
            lines.top[half] = top;
        }
        int64_t p = 0;
        for (; p + AXIS_ROWS <= axis->from; p += AXIS_ROWS)
            axis_sum_rows(axis, &lines, p, AXIS_ROWS);
        for (; p < axis->from; p++) axis_sum_rows(axis, &lines, p, 1);
    }
}
