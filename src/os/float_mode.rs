//! The processor's mode of arithmetic, which an FMU must leave as it found it, and some do not.

/// Turns traps off again, rounds to nearest and keeps subnormal numbers. Tells whether it had to.
#[inline(always)]
pub fn restore_float_mode() -> bool {
    #[cfg(target_arch = "x86_64")]
    {
        const USUAL: u32 = 0x1F80;
        const FLAGS: u32 = 0x3F;
        let mut mode = 0u32;
        // SAFETY: this reads the mode, and sets only the one that Rust code is compiled for.
        unsafe {
            std::arch::asm!("stmxcsr [{}]", in(reg) &raw mut mode, options(nostack, preserves_flags));
            if mode & !FLAGS != USUAL {
                // The x87 unit has a mode of its own, which C sets together with this one.
                let x87: u16 = if cfg!(windows) { 0x27F } else { 0x37F };
                std::arch::asm!("ldmxcsr [{}]", "fnclex", "fldcw [{}]", in(reg) &USUAL, in(reg) &x87);
                return true;
            }
        }
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: this reads the mode, and sets only the one that Rust code is compiled for.
    unsafe {
        let mode: u64;
        std::arch::asm!("mrs {}, fpcr", out(reg) mode, options(nostack, preserves_flags));
        if mode != 0 {
            std::arch::asm!("msr fpcr, xzr", options(nostack, preserves_flags));
            return true;
        }
    }
    false
}
