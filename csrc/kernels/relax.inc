/* pdx_kernels.relax. */

/* A Newton step on the log of each line's sum. With t = (weight - sum) / (weight + sum) that log is
 * 2 atanh t, taken to two terms, which also bounds the step. Far from t = 0 it is not over-relaxed.
 */
KERNEL float relax_slice(const pdx_slice *shared) {
    const pdx_slice slice = *shared;
    const vf rate = vf_set(slice.cooling / 8), one = vf_set(1);
    vf error = vf_set(0);
    for (int lane = 0; lane < PDX_SLICE; lane += VF) {
        const vf own = vf_load(slice.own + lane, VF, 0),
                 weight = vf_load(slice.weight + lane, VF, 0);
        /* A line whose entries are all zero moves at its own temperature. */
        vf sum = vf_mul(weight, vf_set(1e-9f));
        vf slope = vf_mul(sum, vf_load(slice.coldness + lane, VF, 0));
        for (const pdx_slice_step *step = slice.steps; step < slice.steps + slice.length; step++) {
            const vf coldness = vf_load(step->coldness + lane, VF, 0);
            const vf surplus = vf_add(vf_sub(own, vf_load(step->slack + lane, VF, 0)),
                                      vf_gather(slice.others, step->other + lane, VF));
            const vf base = vf_fma(surplus, vf_mul(coldness, rate), one);
            const vf first = vf_min(vf_max(base, vf_set(0)), vf_set(256));
            const vf second = vf_mul(first, first), size = vf_load(step->size + lane, VF, 0);
            const vf third = vf_mul(second, vf_mul(first, size));
            const vf seventh = vf_mul(vf_mul(second, second), third);
            sum = vf_fma(seventh, first, sum);
            slope = vf_fma(seventh, coldness, slope);
        }
        const vf miss = vf_sub(weight, sum), t = vf_div(miss, vf_add(weight, sum));
        const vf squared = vf_mul(t, t);
        const vf log_ratio = vf_mul(t, vf_fma(squared, vf_set(2.0f / 3), vf_set(2)));
        const vf gain = vf_if_less(squared, vf_set(0.09f), vf_set(slice.relaxation / slice.cooling),
                                   vf_set(1 / slice.cooling));
        vf_store(slice.own + lane, VF, vf_fma(vf_mul(gain, log_ratio), vf_div(sum, slope), own));
        error = vf_add(error, vf_min(vf_max(miss, vf_sub(sum, weight)), weight));
    }
    return vf_sum(error);
}
