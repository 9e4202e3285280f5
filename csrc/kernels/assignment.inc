/* pdx_assignment_kernels. Each search takes a group of columns at a step and remembers only which
 * group was best, so that the loop carries one short chain of dependent operations. */

#define GROUP 16

KERNEL double assignment_reduce(const double *c, const double *v, int32_t count, double *least) {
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

KERNEL int32_t assignment_first_within(const double *c, const double *v, int32_t count,
                                       double limit) {
    FOR_LANES(count, GROUP, {
        const unsigned within = group_within(c + j, v + j, live, limit);
        if (within) return (int32_t)j + __builtin_ctz(within);
    });
    return -1;
}

KERNEL int32_t assignment_nearest(const double *c, double offset, const double *v, int32_t count,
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

KERNEL void assignment_narrow(const double *c, const double *v, double u, double scale,
                              int32_t count, float *out) {
    FOR_LANES(count, PDX_ASSIGNMENT_PAD, {
        for (int k = 0; k < PDX_ASSIGNMENT_PAD; k += VF) {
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

KERNEL pdx_bid assignment_bid(const float *c, const float *price, int32_t count) {
    const vf infinity = vf_set(INFINITY);
    vf best = infinity, second = infinity, where = vf_set(0), here = vf_set(0);
    for (int64_t j = 0; j < count; j += 2 * VF) {
        const vf x = vf_add(vf_load(c + j, VF, 0), vf_load(price + j, VF, 0));
        const vf y = vf_add(vf_load(c + j + VF, VF, 0), vf_load(price + j + VF, VF, 0));
        const vf low = vf_min(x, y);
        second = vf_min(second, vf_min(vf_max(x, y), vf_max(low, best)));
        where = vf_if_less(low, best, here, where);
        best = vf_min(low, best);
        here = vf_add(here, vf_set(2 * VF));
    }
    float starts[VF];
    vf_store(starts, VF, where);
    const float least = vf_least(best);
    const unsigned lanes = vf_less(vf_set(least), best) ^ ((1u << VF) - 1);
    const int32_t j = (int32_t)starts[__builtin_ctz(lanes)] + __builtin_ctz(lanes);
    const float margin = vf_least(vf_if_less(vf_set(least), best, best, second)) - least;
    return (pdx_bid){c[j] + price[j] > least ? j + VF : j, lanes & (lanes - 1) ? 0 : margin};
}

#undef GROUP

#define ASSIGNMENT_KERNELS                                                                         \
    {                                                                                              \
        assignment_reduce, assignment_first_within, assignment_nearest, assignment_narrow,         \
            assignment_bid                                                                         \
    }
