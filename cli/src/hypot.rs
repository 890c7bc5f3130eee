//! Keeps the program from needing glibc 2.35, which Amazon Linux 2023 lacks.
//!
//! That release gave `hypot` a new version, and the library for map projections calls it. The linker takes this one instead.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
// SAFETY: it has the signature and the meaning of C's function of that name.
#[unsafe(no_mangle)]
extern "C" fn hypot(x: f64, y: f64) -> f64 {
    libm::hypot(x, y)
}
