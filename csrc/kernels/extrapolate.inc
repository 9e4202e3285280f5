/* pdx_kernels.extrapolate. */

/* The move is a Newton step on the log of each line's sum. With t = (weight - sum) / (weight + sum)
 * that log is 2 atanh t, taken to two terms, which also bounds the move. Returns weight - sum. */
VECTOR vf move_lines(const pdx_half_step *step, pdx_slice *slice, float *own, int lane) {
    const vf rate = vf_set(step->alpha / PDX_SOFT_RANGE), one = vf_set(1), zero = vf_set(0);
    const vf before = vf_load(own + lane, VF, 0), weight = vf_load(slice->weight + lane, VF, 0),
             width = vf_load(slice->width + lane, VF, 0);
    /* A line whose pairs are all empty moves at its own temperature. */
    vf sum = vf_mul(weight, vf_set(1e-9f)), slope = vf_div(sum, width);
    const pdx_layer *end = step->layers + slice->end;
    for (const pdx_layer *layer = step->layers + slice->first; layer < end; layer++) {
        const vf coldness = vf_load(layer->coldness + lane, VF, 0);
        const vf surplus = vf_add(vf_sub(before, vf_load(layer->slack + lane, VF, 0)),
                                  vf_gather(step->others, layer->other + lane, VF));
        const vf base = vf_fma(surplus, vf_mul(coldness, rate), one);
        const vf first = vf_min(vf_max(base, zero), vf_set(256));
        const vf second = vf_mul(first, first), size = vf_load(layer->size + lane, VF, 0);
        const vf third = vf_mul(second, vf_mul(first, size));
        const vf seventh = vf_mul(vf_mul(second, second), third);
        sum = vf_fma(seventh, first, sum);
        slope = vf_fma(seventh, coldness, slope);
    }
    const vf miss = vf_sub(weight, sum), t = vf_div(miss, vf_add(weight, sum));
    const vf squared = vf_mul(t, t);
    const vf log_ratio = vf_mul(t, vf_fma(squared, vf_set(2.0f / 3), vf_set(2)));
    const vf warmth = vf_div(sum, vf_mul(slope, vf_set(step->alpha)));
    const vf move = vf_mul(log_ratio, warmth);

    /* The dual sums the residual itself, not its log, so that mass is conserved as it spreads. */
    const vf kept = vf_mul(vf_load(slice->dual + lane, VF, 0), vf_set(step->keep));
    const vf residual = vf_max(vf_div(miss, weight), vf_set(-2));
    const vf dual = vf_fma(vf_set(step->gain), residual, kept);
    const vf wanted = vf_fma(dual, warmth, vf_add(before, move));
    const vf wall = vf_mul(width, vf_set(step->radius));
    const vf after = vf_min(vf_max(wanted, vf_sub(zero, wall)), wall);
    vf_store(own + lane, VF, after);
    /* A dual that has reached the wall starts again. */
    vf_store(slice->dual + lane, VF,
             vf_if_less(vf_mul(after, after), vf_mul(wall, wall), dual, zero));
    return miss;
}

KERNEL void extrapolate(const pdx_half_step *shared, int64_t first, int64_t end) {
    const pdx_half_step step = *shared;
    for (int64_t k = first; k < end; k++) {
        vf error = vf_set(0), missing = error;
        for (int lane = 0; lane < PDX_SLICE; lane += VF) {
            vf miss = vf_set(0);
            for (int turn = 0; turn < step.repeats; turn++)
                miss = move_lines(&step, step.slices + k, step.own + k * PDX_SLICE, lane);
            error = vf_add(error, vf_max(miss, vf_sub(vf_set(0), miss)));
            missing = vf_add(missing, miss);
        }
        step.slices[k].missing = vf_sum(missing);
        step.slices[k].error = vf_sum(error);
    }
}
