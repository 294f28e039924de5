//! The vector instructions that speed up a rotation by a quarter: SSE2 on x86-64, and NEON on AArch64. Other processors
//! use plain code.

/// Four rows of four pixels.
pub type Block = [[u32; 4]; 4];

#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn transpose(rows: Block) -> Block {
    use std::arch::x86_64::{__m128i, _mm_unpackhi_epi32, _mm_unpackhi_epi64, _mm_unpacklo_epi32, _mm_unpacklo_epi64};
    let [a, b, c, d]: [__m128i; 4] = bytemuck::cast(rows);
    #[allow(unsafe_code)]
    // SAFETY: these touch only registers, and every x86-64 processor has SSE2.
    bytemuck::cast(unsafe {
        let ab_low = _mm_unpacklo_epi32(a, b);
        let cd_low = _mm_unpacklo_epi32(c, d);
        let ab_high = _mm_unpackhi_epi32(a, b);
        let cd_high = _mm_unpackhi_epi32(c, d);
        [
            _mm_unpacklo_epi64(ab_low, cd_low),
            _mm_unpackhi_epi64(ab_low, cd_low),
            _mm_unpacklo_epi64(ab_high, cd_high),
            _mm_unpackhi_epi64(ab_high, cd_high),
        ]
    })
}

#[cfg(target_arch = "aarch64")]
#[inline(always)]
pub fn transpose(rows: Block) -> Block {
    use std::arch::aarch64::{uint32x4_t, vzip1q_u32, vzip2q_u32};
    let [a, b, c, d]: [uint32x4_t; 4] = bytemuck::cast(rows);
    #[allow(unsafe_code)]
    // SAFETY: these touch only registers, and Linux on AArch64 always has NEON.
    bytemuck::cast(unsafe {
        let ac_low = vzip1q_u32(a, c);
        let bd_low = vzip1q_u32(b, d);
        let ac_high = vzip2q_u32(a, c);
        let bd_high = vzip2q_u32(b, d);
        [
            vzip1q_u32(ac_low, bd_low),
            vzip2q_u32(ac_low, bd_low),
            vzip1q_u32(ac_high, bd_high),
            vzip2q_u32(ac_high, bd_high),
        ]
    })
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub use scalar_transpose as transpose;

#[cfg(any(test, not(any(target_arch = "x86_64", target_arch = "aarch64"))))]
#[inline(always)]
pub fn scalar_transpose(rows: Block) -> Block {
    std::array::from_fn(|column| rows.map(|row| row[column]))
}

/// Asks for `pixel` to be fetched into the cache. A rotation reads in short runs, which the hardware prefetcher misses.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub fn prefetch(pixel: &u32) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: it is only a hint, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch(std::ptr::from_ref(pixel).cast(), std::arch::x86_64::_MM_HINT_T1)
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: it is only a hint, and every AArch64 processor has it.
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) pixel, options(nostack, readonly, preserves_flags))
    }
}
