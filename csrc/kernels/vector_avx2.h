/* The vocabulary of vector_portable.h in AVX2 with FMA. */
#include <immintrin.h>
#include <stdint.h>

#define KERNEL static __attribute__((target("avx2,fma,bmi,popcnt")))
#define VECTOR KERNEL inline __attribute__((always_inline))
#define VD 4
#define VF 8

typedef __m256d vd;
typedef __m256 vf;

/* clang-format off */
VECTOR __m256i first4(int live) { return _mm256_cmpgt_epi64(_mm256_set1_epi64x(live), _mm256_setr_epi64x(0, 1, 2, 3)); }
VECTOR __m256i first8(int live) { return _mm256_cmpgt_epi32(_mm256_set1_epi32(live), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7)); }

VECTOR vd vd_set(double a) { return _mm256_set1_pd(a); }
VECTOR vd vd_load(const double *p, int live, double fill) {
    if (live >= VD) return _mm256_loadu_pd(p);
    return _mm256_blendv_pd(vd_set(fill), _mm256_maskload_pd(p, first4(live)), _mm256_castsi256_pd(first4(live)));
}
VECTOR void vd_store(double *p, int live, vd a) {
    if (live >= VD) _mm256_storeu_pd(p, a);
    else _mm256_maskstore_pd(p, first4(live), a);
}
/* Four plain loads match the gather instruction at best, and beat it on many CPUs. */
VECTOR vd vd_gather(const double *p, const int32_t *at, int live) {
    return _mm256_setr_pd(live > 0 ? p[at[0]] : 0, live > 1 ? p[at[1]] : 0, live > 2 ? p[at[2]] : 0, live > 3 ? p[at[3]] : 0);
}
VECTOR vd vd_add(vd a, vd b) { return _mm256_add_pd(a, b); }
VECTOR vd vd_sub(vd a, vd b) { return _mm256_sub_pd(a, b); }
VECTOR vd vd_mul(vd a, vd b) { return _mm256_mul_pd(a, b); }
VECTOR vd vd_div(vd a, vd b) { return _mm256_div_pd(a, b); }
VECTOR vd vd_fma(vd a, vd b, vd c) { return _mm256_fmadd_pd(a, b, c); }
VECTOR vd vd_min(vd a, vd b) { return _mm256_min_pd(a, b); }
VECTOR vd vd_max(vd a, vd b) { return _mm256_max_pd(a, b); }
VECTOR vd vd_abs(vd a) { return _mm256_andnot_pd(vd_set(-0.0), a); }
VECTOR vd vd_sqrt(vd a) { return _mm256_sqrt_pd(a); }
VECTOR vd vd_if_less(vd a, vd b, vd yes, vd no) { return _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_LT_OQ)); }
VECTOR unsigned vd_less(vd a, vd b) { return (unsigned)_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ)); }
VECTOR unsigned vd_either_nan(vd a, vd b) { return (unsigned)_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_UNORD_Q)); }
VECTOR double vd_sum(vd a) {
    const __m128d pair = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_add_sd(pair, _mm_unpackhi_pd(pair, pair)));
}
VECTOR double vd_least(vd a) {
    const __m128d pair = _mm_min_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_min_sd(pair, _mm_unpackhi_pd(pair, pair)));
}
VECTOR vd vd_to_exponent(vd a) { return _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(a), 52)); }
VECTOR vd vd_from_exponent(vd a) { return _mm256_or_pd(vd_set(0x1p52), _mm256_castsi256_pd(_mm256_srli_epi64(_mm256_castpd_si256(a), 52))); }

VECTOR vf vf_set(float a) { return _mm256_set1_ps(a); }
VECTOR vf vf_load(const float *p, int live, float fill) {
    if (live >= VF) return _mm256_loadu_ps(p);
    return _mm256_blendv_ps(vf_set(fill), _mm256_maskload_ps(p, first8(live)), _mm256_castsi256_ps(first8(live)));
}
VECTOR void vf_store(float *p, int live, vf a) {
    if (live >= VF) _mm256_storeu_ps(p, a);
    else _mm256_maskstore_ps(p, first8(live), a);
}
VECTOR vf vf_gather(const float *p, const int32_t *at, int live) {
    if (live >= VF) return _mm256_setr_ps(p[at[0]], p[at[1]], p[at[2]], p[at[3]], p[at[4]], p[at[5]], p[at[6]], p[at[7]]);
    return _mm256_mask_i32gather_ps(vf_set(0), p, _mm256_maskload_epi32(at, first8(live)), _mm256_castsi256_ps(first8(live)), 4);
}
VECTOR vf vf_add(vf a, vf b) { return _mm256_add_ps(a, b); }
VECTOR vf vf_sub(vf a, vf b) { return _mm256_sub_ps(a, b); }
VECTOR vf vf_mul(vf a, vf b) { return _mm256_mul_ps(a, b); }
VECTOR vf vf_div(vf a, vf b) { return _mm256_div_ps(a, b); }
VECTOR vf vf_fma(vf a, vf b, vf c) { return _mm256_fmadd_ps(a, b, c); }
VECTOR vf vf_min(vf a, vf b) { return _mm256_min_ps(a, b); }
VECTOR vf vf_max(vf a, vf b) { return _mm256_max_ps(a, b); }
VECTOR vf vf_if_less(vf a, vf b, vf yes, vf no) { return _mm256_blendv_ps(no, yes, _mm256_cmp_ps(a, b, _CMP_LT_OQ)); }
VECTOR unsigned vf_less(vf a, vf b) { return (unsigned)_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ)); }
VECTOR float vf_sum(vf a) {
    const __m128 four = _mm_add_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
    const __m128 pair = _mm_add_ps(four, _mm_movehl_ps(four, four));
    return _mm_cvtss_f32(_mm_add_ss(pair, _mm_movehdup_ps(pair)));
}
VECTOR float vf_least(vf a) {
    const __m128 four = _mm_min_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
    const __m128 pair = _mm_min_ps(four, _mm_movehl_ps(four, four));
    return _mm_cvtss_f32(_mm_min_ss(pair, _mm_movehdup_ps(pair)));
}
VECTOR vf vf_to_exponent(vf a) { return _mm256_castsi256_ps(_mm256_slli_epi32(_mm256_castps_si256(a), 23)); }

VECTOR vf vf_narrow(vd low, vd high) { return _mm256_insertf128_ps(_mm256_castps128_ps256(_mm256_cvtpd_ps(low)), _mm256_cvtpd_ps(high), 1); }
VECTOR vd vd_widen(const float *p, int live) { return _mm256_cvtps_pd(live >= VD ? _mm_loadu_ps(p) : _mm_maskload_ps(p, _mm256_castsi256_si128(first8(live)))); }
/* clang-format on */
