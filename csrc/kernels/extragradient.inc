/* pdx_extragradient_kernels. */

/* As vf_exp, with half the latency: these loops wait on it. */
VECTOR vf rough_exp(vf x) {
    const vf rounder = vf_set(0x1.8p23f + 127);
    const vf capped = vf_max(vf_min(x, vf_set(PDX_EXPF_CAP)), vf_set(PDX_EXPF_FLOOR));
    const vf biased = vf_fma(capped, vf_set(0x1.715476p0f), rounder);
    const vf r = vf_fma(vf_sub(biased, rounder), vf_set(-0x1.62e43p-1f), capped);
    const vf square = vf_mul(r, r);
    const vf high =
        vf_fma(square, vf_set(0.0414586f), vf_fma(r, vf_set(0.1679091f), vf_set(0.5000436f)));
    const vf series = vf_fma(square, high, vf_fma(r, vf_set(0.9999634f), vf_set(0.9999993f)));
    return vf_if_less(vf_set(PDX_EXPF_FLOOR), x, vf_mul(series, vf_to_exponent(biased)), vf_set(0));
}

VECTOR vd weigh_exponent(const double *c, const double *v, int live, double u, double alpha) {
    const vd slack = vd_sub(vd_load(v, live, 0), vd_load(c, live, INFINITY));
    return vd_mul(vd_add(slack, vd_set(u)), vd_set(alpha));
}

KERNEL float sample_weigh(const double *c, const double *v, double u, double alpha, int32_t count,
                          float *out) {
    vf sum = vf_set(0);
    FOR_LANES(count, VF, {
        for (int k = 0; k < VF; k += 8)
            __builtin_prefetch((const void *)((uintptr_t)(c + j + k) + 2048));
        const vf entry =
            rough_exp(vf_narrow(weigh_exponent(c + j, v + j, live, u, alpha),
                                weigh_exponent(c + j + VD, v + j + VD, live - VD, u, alpha)));
        vf_store(out + j, live, entry);
        sum = vf_add(sum, entry);
    });
    return vf_sum(sum);
}

KERNEL int32_t sample_pick(const float *x, float scale, float rate, const float *rates,
                           const float *noise, int32_t count, float *sums, int32_t *found) {
    int32_t size = 0;
    FOR_LANES(count, 64, {
        uint64_t hits = 0;
        for (int k = 0; k < 64; k += VF) {
            const vf mass = vf_mul(vf_load(x + j + k, live - k, 0), vf_set(scale));
            const vf chance =
                vf_mul(mass, vf_max(vf_load(rates + j + k, live - k, 0), vf_set(rate)));
            vf_store(sums + j + k, live - k, vf_add(vf_load(sums + j + k, live - k, 0), mass));
            hits |= (uint64_t)vf_less(vf_load(noise + j + k, live - k, 1), chance) << k;
        }
        for (; hits; hits &= hits - 1) found[size++] = (int32_t)j + __builtin_ctzll(hits);
    });
    return size;
}

KERNEL void sample_decay(const float *level, const float *slope, float time, int64_t count,
                         float *out) {
    FOR_LANES(count, VF, {
        const vf x =
            vf_fma(vf_load(slope + j, live, 0), vf_set(-time), vf_load(level + j, live, 0));
        vf_store(out + j, live, rough_exp(x));
    });
}

/* Scalar: rows are short, and a gather and a scatter take longer than the loads that they save. */
KERNEL void sample_marginals(const pdx_sampled_rows *rows, const float *row_scale,
                             const float *column_scale, float *row_sums, float *column_sums) {
    const int32_t *columns = rows->columns;
    const float *values = rows->values;
    for (int32_t r = 0; r < rows->rows; r++) {
        const float own = row_scale[rows->index[r]];
        const int32_t count = rows->count[r];
        float even = 0, odd = 0;
        int64_t k = 0;
        for (; k + 2 <= count; k += 2) {
            const int32_t first = columns[k], second = columns[k + 1];
            const float x = values[k], y = values[k + 1];
            even += x * column_scale[first];
            column_sums[first] += x * own;
            odd += y * column_scale[second];
            column_sums[second] += y * own;
        }
        if (k < count) {
            even += values[k] * column_scale[columns[k]];
            column_sums[columns[k]] += values[k] * own;
        }
        row_sums[r] = own * (even + odd);
        columns += count;
        values += count;
    }
}

KERNEL void sample_add(const float *x, int32_t count, float *sums) {
    FOR_LANES(count, VF, {
        vf_store(sums + j, live, vf_add(vf_load(sums + j, live, 0), vf_load(x + j, live, 0)));
    });
}

/* The y in [-1, 1] that minimises sums y^2 - pull y. The compiler vectorises the division. */
VECTOR vf box_dual(vf pull, vf sums) {
    float top[VF], bottom[VF];
    vf_store(top, VF, pull);
    vf_store(bottom, VF, vf_max(vf_add(sums, sums), vf_set(PDX_EMPTY_LINE)));
#pragma GCC unroll 1
    for (int k = 0; k < VF; k++) top[k] /= bottom[k];
    const vf y = vf_max(vf_min(vf_load(top, VF, 0), vf_set(1)), vf_set(-1));
    return vf_if_less(vf_set(PDX_EMPTY_LINE), sums, y, vf_set(0));
}

KERNEL void lines_primal_step(const pdx_lines *shared) {
    const pdx_lines lines = *shared;
    FOR_LANES(lines.count, VF, {
        const vf y = vf_load(lines.y + j, live, 0), sums_at = vf_load(lines.sums_at + j, live, 0);
        const vf excess = vf_sub(sums_at, vf_load(lines.target + j, live, 0));
        const vf pull = vf_fma(vf_add(y, y), vf_load(lines.sums + j, live, 0),
                               vf_mul(vf_set(lines.step), excess));
        const vf guess = box_dual(pull, sums_at);
        const vf move = vf_fma(vf_set(-lines.step), vf_load(lines.y_at + j, live, 0),
                               vf_mul(vf_sub(y, guess), vf_add(y, guess)));
        vf_store(lines.pull + j, live, pull);
        const vf log_at = vf_fma(move, vf_set(1 / lines.entropy), vf_load(lines.log + j, live, 0));
        vf_store(lines.log_at + j, live, log_at);
        vf_store(lines.scale_at + j, live, rough_exp(log_at));
    });
}

KERNEL void lines_dual_step(const pdx_lines *shared, float scale) {
    const pdx_lines lines = *shared;
    FOR_LANES(lines.count, VF, {
        const vf sums = vf_mul(vf_load(lines.sums_at + j, live, 0), vf_set(scale));
        vf_store(lines.sums_at + j, live, sums);
        vf_store(lines.y_at + j, live, box_dual(vf_load(lines.pull + j, live, 0), sums));
    });
}

#define EXTRAGRADIENT_KERNELS                                                                      \
    {                                                                                              \
        sample_weigh, sample_pick, sample_decay, sample_marginals, sample_add, lines_primal_step,  \
            lines_dual_step                                                                        \
    }
