/* The vocabulary of vector_portable.h in AVX-512 (F, DQ and VL). */
#include <immintrin.h>
#include <stdint.h>

#define KERNEL static __attribute__((target("avx512f,avx512dq,avx512vl,avx2,fma,bmi,popcnt")))
#define VECTOR KERNEL inline __attribute__((always_inline))
#define VD 8
#define VF 16

typedef __m512d vd;
typedef __m512 vf;

/* clang-format off */
VECTOR __mmask16 first16(int live) { return (__mmask16)(live >= 16 ? 0xffff : live <= 0 ? 0 : (1 << live) - 1); }
VECTOR __mmask8 first8(int live) { return (__mmask8)first16(live); }

VECTOR vd vd_set(double a) { return _mm512_set1_pd(a); }
VECTOR vd vd_load(const double *p, int live, double fill) {
    if (__builtin_constant_p(live) && live >= VD) return _mm512_loadu_pd(p);
    return _mm512_mask_loadu_pd(vd_set(fill), first8(live), p);
}
VECTOR void vd_store(double *p, int live, vd a) {
    if (__builtin_constant_p(live) && live >= VD) _mm512_storeu_pd(p, a);
    else _mm512_mask_storeu_pd(p, first8(live), a);
}
/* Plain loads, since microcode fixes have made the gather instruction several times slower on many
 * CPUs. Only a tail uses it. */
VECTOR vd vd_gather(const double *p, const int32_t *at, int live) {
    if (live >= VD) return _mm512_setr_pd(p[at[0]], p[at[1]], p[at[2]], p[at[3]], p[at[4]], p[at[5]], p[at[6]], p[at[7]]);
    return _mm512_mask_i32gather_pd(vd_set(0), first8(live), _mm256_maskz_loadu_epi32(first8(live), at), p, 8);
}
VECTOR vd vd_add(vd a, vd b) { return _mm512_add_pd(a, b); }
VECTOR vd vd_sub(vd a, vd b) { return _mm512_sub_pd(a, b); }
VECTOR vd vd_mul(vd a, vd b) { return _mm512_mul_pd(a, b); }
VECTOR vd vd_div(vd a, vd b) { return _mm512_div_pd(a, b); }
VECTOR vd vd_fma(vd a, vd b, vd c) { return _mm512_fmadd_pd(a, b, c); }
VECTOR vd vd_min(vd a, vd b) { return _mm512_min_pd(a, b); }
VECTOR vd vd_max(vd a, vd b) { return _mm512_max_pd(a, b); }
VECTOR vd vd_abs(vd a) { return _mm512_abs_pd(a); }
VECTOR vd vd_sqrt(vd a) { return _mm512_sqrt_pd(a); }
VECTOR vd vd_if_less(vd a, vd b, vd yes, vd no) { return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), no, yes); }
VECTOR unsigned vd_less(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
VECTOR unsigned vd_either_nan(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_UNORD_Q); }
VECTOR double vd_sum(vd a) { return _mm512_reduce_add_pd(a); }
VECTOR double vd_least(vd a) { return _mm512_reduce_min_pd(a); }
VECTOR vd vd_to_exponent(vd a) { return _mm512_castsi512_pd(_mm512_slli_epi64(_mm512_castpd_si512(a), 52)); }
VECTOR vd vd_from_exponent(vd a) { return _mm512_or_pd(vd_set(0x1p52), _mm512_castsi512_pd(_mm512_srli_epi64(_mm512_castpd_si512(a), 52))); }

VECTOR vf vf_set(float a) { return _mm512_set1_ps(a); }
VECTOR vf vf_load(const float *p, int live, float fill) {
    if (__builtin_constant_p(live) && live >= VF) return _mm512_loadu_ps(p);
    return _mm512_mask_loadu_ps(vf_set(fill), first16(live), p);
}
VECTOR void vf_store(float *p, int live, vf a) {
    if (__builtin_constant_p(live) && live >= VF) _mm512_storeu_ps(p, a);
    else _mm512_mask_storeu_ps(p, first16(live), a);
}
VECTOR vf vf_gather(const float *p, const int32_t *at, int live) {
    if (live >= VF)
        return _mm512_setr_ps(p[at[0]], p[at[1]], p[at[2]], p[at[3]], p[at[4]], p[at[5]], p[at[6]], p[at[7]],
                              p[at[8]], p[at[9]], p[at[10]], p[at[11]], p[at[12]], p[at[13]], p[at[14]], p[at[15]]);
    return _mm512_mask_i32gather_ps(vf_set(0), first16(live), _mm512_maskz_loadu_epi32(first16(live), at), p, 4);
}
VECTOR vf vf_add(vf a, vf b) { return _mm512_add_ps(a, b); }
VECTOR vf vf_sub(vf a, vf b) { return _mm512_sub_ps(a, b); }
VECTOR vf vf_mul(vf a, vf b) { return _mm512_mul_ps(a, b); }
VECTOR vf vf_div(vf a, vf b) { return _mm512_div_ps(a, b); }
VECTOR vf vf_fma(vf a, vf b, vf c) { return _mm512_fmadd_ps(a, b, c); }
VECTOR vf vf_min(vf a, vf b) { return _mm512_min_ps(a, b); }
VECTOR vf vf_max(vf a, vf b) { return _mm512_max_ps(a, b); }
VECTOR vf vf_if_less(vf a, vf b, vf yes, vf no) { return _mm512_mask_blend_ps(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), no, yes); }
VECTOR unsigned vf_less(vf a, vf b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
VECTOR float vf_sum(vf a) { return _mm512_reduce_add_ps(a); }
VECTOR float vf_least(vf a) { return _mm512_reduce_min_ps(a); }
VECTOR vf vf_to_exponent(vf a) { return _mm512_castsi512_ps(_mm512_slli_epi32(_mm512_castps_si512(a), 23)); }

VECTOR vf vf_narrow(vd low, vd high) { return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(low)), _mm512_cvtpd_ps(high), 1); }
VECTOR vd vd_widen(const float *p, int live) { return _mm512_cvtps_pd(live >= VD ? _mm256_loadu_ps(p) : _mm256_maskz_loadu_ps(first8(live), p)); }
/* clang-format on */
