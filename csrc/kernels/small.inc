/* pdx_small_kernels. Each search takes a group of columns at a step and remembers only which
 * group was best, so that the loop carries one short chain of dependent operations. */

#define GROUP 16
#define BAND 8             /* rows that a step takes together */
#define LARGEST_SCALE 1e9f /* no product of four such overflows */
#define TINY 1e-30f        /* stands for the padding's zeros in a divisor */

KERNEL double small_reduce(const double *c, const double *v, int32_t count, double *least) {
    vd best = vd_set(INFINITY);
    unsigned invalid = 0;
    FOR_LANES(count, GROUP, {
        vd group = vd_set(INFINITY);
        for (int k = 0; k < GROUP; k += 2 * VD) {
            const vd low =
                vd_sub(vd_load(c + j + k, live - k, INFINITY), vd_load(v + j + k, VD, 0));
            const vd high = vd_sub(vd_load(c + j + k + VD, live - k - VD, INFINITY),
                                   vd_load(v + j + k + VD, VD, 0));
            invalid |= vd_either_nan(low, high);
            group = vd_min(group, vd_min(low, high));
        }
        best = vd_min(best, group);
    });
    const double u = invalid ? (double)NAN : vd_least(best);
    FOR_LANES(count, VD, {
        const vd reduced = vd_sub(vd_load(c + j, live, INFINITY), vd_set(u));
        vd_store(least + j, VD, vd_min(reduced, vd_load(least + j, VD, 0)));
    });
    return u;
}

/* Bit k is set where c_k - v_k <= limit. */
VECTOR unsigned group_within(const double *c, const double *v, int live, double limit) {
    unsigned beyond = 0;
    for (int k = 0; k < GROUP; k += VD) {
        const vd reduced = vd_sub(vd_load(c + k, live - k, INFINITY), vd_load(v + k, VD, 0));
        beyond |= vd_less(vd_set(limit), reduced) << k;
    }
    return beyond ^ ((1u << GROUP) - 1);
}

KERNEL int32_t small_first_within(const double *c, const double *v, int32_t count, double limit) {
    FOR_LANES(count, GROUP, {
        const unsigned within = group_within(c + j, v + j, live, limit);
        if (within) return (int32_t)j + __builtin_ctz(within);
    });
    return -1;
}

KERNEL int32_t small_nearest(const double *c, double offset, const double *v, int32_t count,
                             double *label) {
    vd best = vd_set(INFINITY), where = vd_set(0), here = vd_set(0);
    FOR_LANES(count, GROUP, {
        vd group = vd_set(INFINITY);
        for (int k = 0; k < GROUP; k += VD) {
            const vd offered = vd_add(vd_load(c + j + k, live - k, INFINITY), vd_set(offset));
            const vd lowered = vd_min(offered, vd_load(label + j + k, VD, 0));
            const vd distance = vd_sub(lowered, vd_load(v + j + k, VD, 0));
            vd_store(label + j + k, VD, lowered);
            group = k ? vd_min(group, distance) : distance;
        }
        where = vd_if_less(group, best, here, where);
        best = vd_min(group, best);
        here = vd_add(here, vd_set(GROUP));
    });
    const double least = vd_least(best);
    if (!(least < (double)INFINITY)) return -1;
    const int32_t first = (int32_t)vd_least(vd_if_less(vd_set(least), best, here, where));
    return first + __builtin_ctz(group_within(label + first, v + first, GROUP, least));
}

KERNEL void small_narrow(const double *c, const double *v, double u, double scale, int32_t count,
                         float *out) {
    FOR_LANES(count, PDX_TABLE_PAD, {
        for (int k = 0; k < PDX_TABLE_PAD; k += VF) {
            vd half[2];
            for (int h = 0, at = k; h < 2; h++, at += VD) {
                const vd reduced =
                    vd_sub(vd_load(c + j + at, live - at, INFINITY), vd_load(v + j + at, VD, 0));
                half[h] = vd_mul(vd_sub(reduced, vd_set(u)), vd_set(scale));
            }
            vf_store(out + j + k, VF, vf_narrow(half[0], half[1]));
        }
    });
}

KERNEL int32_t small_least(const double *c, const double *v, int32_t count) {
    vd best = vd_set(INFINITY), where = vd_set(0), here = vd_set(0);
    FOR_LANES(count, GROUP, {
        vd group = vd_set(INFINITY);
        for (int k = 0; k < GROUP; k += VD) {
            const vd d = vd_sub(vd_load(c + j + k, live - k, INFINITY), vd_load(v + j + k, VD, 0));
            group = k ? vd_min(group, d) : d;
        }
        where = vd_if_less(group, best, here, where);
        best = vd_min(group, best);
        here = vd_add(here, vd_set(GROUP));
    });
    const double least = vd_least(best);
    if (!(least < (double)INFINITY)) return -1;
    const int32_t first = (int32_t)vd_least(vd_if_less(vd_set(least), best, here, where));
    return first + __builtin_ctz(group_within(c + first, v + first, count - first, least));
}

KERNEL void small_envelope(const double *const *rows, const double *u, const int32_t *list,
                           int32_t height, int32_t count, double *out) {
    FOR_LANES(count, 2 * GROUP, {
        vd least[2 * GROUP / VD];
        for (int k = 0; k < 2 * GROUP / VD; k++) least[k] = vd_set(INFINITY);
        for (int32_t r = 0; r < height; r++) {
            const double *c = rows[list[r]] + j;
            const vd own = vd_set(u[list[r]]);
            for (int k = 0; k < 2 * GROUP / VD; k++)
                if (k * VD < live)
                    least[k] = vd_min(least[k], vd_sub(vd_load(c + k * VD, live - k * VD, 0), own));
        }
        for (int k = 0; k < 2 * GROUP / VD; k++) vd_store(out + j + k * VD, VD, least[k]);
    });
}

KERNEL int32_t small_greatest(const float *x, int32_t padded) {
    vf best = vf_set(0), where = vf_set(0), here = vf_set(0);
    for (int64_t j = 0; j < padded; j += PDX_TABLE_PAD) {
        vf group = vf_load(x + j, VF, 0);
        for (int k = VF; k < PDX_TABLE_PAD; k += VF)
            group = vf_max(group, vf_load(x + j + k, VF, 0));
        where = vf_if_less(best, group, here, where);
        best = vf_max(group, best);
        here = vf_add(here, vf_set(PDX_TABLE_PAD));
    }
    const vf most = vf_set(-vf_least(vf_sub(vf_set(0), best)));
    if (!vf_less(vf_set(0), most)) return -1;
    const int32_t first = (int32_t)vf_least(vf_if_less(best, most, here, where));
    uint32_t below = 0;
    for (int k = 0; k < PDX_TABLE_PAD; k += VF)
        below |= vf_less(vf_load(x + first + k, VF, 0), most) << k;
    return first + __builtin_ctz(~below);
}

/* The scale that gives a line its weight. */
VECTOR vf fitting_scale(vf weight, vf sum) {
    return vf_div(weight, vf_max(vf_min(sum, vf_set(LARGEST_SCALE)), vf_set(1 / LARGEST_SCALE)));
}

VECTOR vf within_factor(vf x, float factor) {
    return vf_min(vf_max(x, vf_set(1 / factor)), vf_set(factor));
}

/* Scales `height` rows, a constant once inlined, and adds them to the sums while they are at hand.
 */
VECTOR void scale_rows(const pdx_soft_plan *plan, int64_t top, int height) {
    const int64_t stride = plan->padded;
    const float *kernel = plan->kernel + top * stride, *y = plan->y;
    float *sums = plan->sums, *x = plan->x + top, dots[BAND] = {0};
    vf row[BAND];
    for (int r = 0; r < height; r++) row[r] = vf_set(0);
    for (int64_t j = 0; j < stride; j += VF)
        for (int r = 0; r < height; r++)
            row[r] = vf_fma(vf_load(kernel + r * stride + j, VF, 0), vf_load(y + j, VF, 0), row[r]);
    for (int r = 0; r < height; r++) dots[r] = vf_sum(row[r]);
    for (int r = 0, live = height; live > 0; r += VF, live -= VF)
        vf_store(x + r, live,
                 fitting_scale(vf_load(plan->a + top + r, live, 1), vf_load(dots + r, live, 1)));
    for (int r = 0; r < height; r++) row[r] = vf_set(x[r]);
    for (int64_t j = 0; j < stride; j += VF) {
        vf sum = vf_load(sums + j, VF, 0);
        for (int r = 0; r < height; r++)
            sum = vf_fma(vf_load(kernel + r * stride + j, VF, 0), row[r], sum);
        vf_store(sums + j, VF, sum);
    }
}

KERNEL void small_extrapolate(const pdx_soft_plan *plan, float keep) {
    for (int64_t j = 0; j < plan->padded; j += VF) vf_store(plan->sums + j, VF, vf_set(0));
    int64_t i = 0;
    for (; i + BAND <= plan->n; i += BAND) scale_rows(plan, i, BAND);
    for (; i < plan->n; i++) scale_rows(plan, i, 1);
    for (int64_t j = 0; j < plan->padded; j += VF) {
        const vf y = vf_max(vf_load(plan->y + j, VF, 0), vf_set(TINY));
        const vf b = vf_load(plan->b + j, VF, 0), sum = vf_load(plan->sums + j, VF, 0);
        const vf fit = fitting_scale(b, sum),
                 kept = vf_fma(vf_load(plan->dual + j, VF, 0), vf_set(keep), vf_set(1 - keep));
        const vf dual = within_factor(vf_mul(kept, vf_div(fit, y)), 2);
        vf_store(plan->dual + j, VF, dual);
        vf_store(plan->y + j, VF, vf_mul(fit, dual));
    }
}

KERNEL void small_cool(const pdx_soft_plan *plan, bool first) {
    const int64_t n = plan->n, stride = plan->padded;
    float *y = plan->y, *ratios = plan->sums;
    for (int64_t j = 0; j < stride; j += VF) {
        const vf b = vf_load(plan->b + j, VF, 0);
        if (!first)
            vf_store(ratios + j, VF, vf_div(vf_load(y + j, VF, 0), vf_max(b, vf_set(TINY))));
        vf_store(y + j, VF, b);
    }
    for (int64_t i = 0; i < n; i++) {
        float *k = plan->kernel + i * stride;
        const vf x = vf_set(first ? 1 : plan->x[i] / plan->a[i]);
        plan->x[i] = plan->a[i];
        for (int64_t j = 0; j < stride; j += VF) {
            const vf entry = vf_load(k + j, VF, 0);
            const vf root =
                vf_min(vf_mul(vf_mul(entry, x), vf_load(ratios + j, VF, 0)), vf_set(LARGEST_SCALE));
            vf_store(k + j, VF, first ? vf_exp(vf_sub(vf_set(0), entry)) : vf_mul(root, root));
        }
    }
}

#undef GROUP
#undef BAND
#undef LARGEST_SCALE
#undef TINY

#define SMALL_KERNELS                                                                              \
    {                                                                                              \
        small_reduce, small_first_within, small_nearest, small_narrow, small_least,                \
            small_envelope, small_greatest, small_cool, small_extrapolate                          \
    }
